"""The paper's figures and claims, run again."""

import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, dataclass, field, replace
from typing import Any, TypeVar

from femtoopt.runtime.arguments import check_whole
from femtoopt.runtime.control import Control, Progress, ProgressCallback
from femtoopt.workflows.paper.claims import Claim, judge
from femtoopt.workflows.paper.counterparts import Counterpart, counterpart
from femtoopt.workflows.paper.printed import FIGURES
from femtoopt.workflows.paper.samples import Sample, sample

FITTED = (
    "The paper prints no gains. Those of the bundled examples are fitted to its printed rates, so "
    "our runs and optima are not on the authors' instances."
)

_THREADS = 2
_T = TypeVar("_T")


@dataclass(frozen=True)
class Reproduction:
    """The counterparts of the paper's figures, and its claims as measured on `samples`."""

    complete: bool
    """False if time ran out, and some figures or samples are missing."""
    claims: tuple[Claim, ...]
    figures: tuple[Counterpart, ...] = field(repr=False)
    samples: tuple[Sample, ...] = field(repr=False)
    seed: int
    seconds: float
    note: str = field(default=FITTED, repr=False)

    def to_dict(self) -> dict[str, Any]:
        """The reproduction as a JSON document."""
        return {
            "format": "femtoopt-reproduction/1",
            **vars(self),
            "claims": [claim.to_dict() for claim in self.claims],
            "figures": [figure.to_dict() for figure in self.figures],
            "samples": [asdict(each) for each in self.samples],
        }


def reproduce(
    *,
    instances: int = 100,
    seed: int = 0,
    time_limit: float | None = None,
    progress: ProgressCallback | None = None,
) -> Reproduction:
    """Run the paper's 15 figures, and test its claims on `instances` random ones from `seed` on.

    Args:
        instances: How many random instances to test the claims on.
        seed: The seed of the first instance.
        time_limit: Seconds, or None for no limit.
        progress: Is called with each report on the work.
    """
    started, control = time.monotonic(), Control.start(time_limit, progress=progress)
    check_whole("instances", instances, 0, 100_000)
    check_whole("seed", seed, 0)
    quiet = replace(control, progress=None)
    with control.catching_interrupt():
        figures = _each("figures", len(FIGURES), lambda i: counterpart(i + 1, seed, quiet), control)
        samples = _each("random instances", instances, lambda i: sample(seed + i, quiet), control)
    complete = (len(figures), len(samples)) == (len(FIGURES), instances)
    seconds = time.monotonic() - started
    return control.deliver(Reproduction(complete, judge(samples), figures, samples, seed, seconds))


def _each(stage: str, total: int, work: Callable[[int], _T], control: Control) -> tuple[_T, ...]:
    """The results of the work that ended in time. What was cut short would bias the verdicts."""

    def whole(index: int) -> _T | None:
        result = None if control.stopped else work(index)
        return None if control.stopped else result

    results: list[_T] = []
    # Most of the time goes to Algorithm 3M, whose kernel lets a second thread run.
    with ThreadPoolExecutor(_THREADS) as pool:
        for result in pool.map(whole, range(total)):
            if result is None:
                break
            results.append(result)
            if control.progress:
                control.progress(Progress(stage, done=len(results), total=total))
    return tuple(results)
