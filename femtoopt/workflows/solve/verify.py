"""`verify`: the stand-alone checker, behind femtoopt's own types and errors."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from femtoopt.network import InputError, Problem
from femtoopt.proof import network, statement
from femtoopt.proof.expectation import Expectation
from femtoopt.proof.fields import Unreadable
from femtoopt.proof.verdict import Verdict
from femtoopt.proof.verify import check_certificate
from femtoopt.runtime.control import Progress, ProgressCallback

if TYPE_CHECKING:
    from femtoopt.network.instance import Instance


def verify(
    certificate: str | Path,
    *,
    instance: "Instance | str | Path | None" = None,
    problem: Problem | str | Mapping[str, Any] | None = None,
    status: str | None = None,
    max_gap: float | None = None,
    compiled: bool = True,
    progress: ProgressCallback | None = None,
) -> Verdict:
    """Check a certificate, trusting nothing in it.

    A false proof gives a verdict that is falsy; a file that cannot be read, an `InputError`.

    Args:
        certificate: The file to check.
        instance: If it is given, the proof must be about this instance.
        problem: If it is given, the proof must be about this problem. A mapping may name only some
            of the problem's fields.
        status: If it is given, the proof must show this status.
        max_gap: If it is given, the proof must show a gap of at most this fraction.
        compiled: If False, numba is not used even for a long proof.
        progress: Is called with each report on the work.
    """

    def report(done: int, total: int) -> None:
        if progress:
            progress(Progress("checking", done=done, total=total))

    try:
        expected = Expectation(_as_checked(instance), _fields(problem), status, max_gap)
        return check_certificate(certificate, expected, report, compiled)
    except Unreadable as error:
        raise InputError(str(error)) from None


def _as_checked(instance: "Instance | str | Path | None") -> network.Instance | None:
    if instance is None:
        return None
    from femtoopt.files.instances import instance_to_dict, load_instance

    return network.read_instance(instance_to_dict(load_instance(instance)))


def _fields(problem: Problem | str | Mapping[str, Any] | None) -> Mapping[str, Any]:
    if not isinstance(problem, Problem):
        return {"objective": problem} if isinstance(problem, str) else problem or {}
    given = statement.Problem(**problem.to_dict())
    return {name: getattr(given, name) for name in given.bearing}
