"""`python -m proof FILE`: the checker on its own, with the options of `femtoopt verify`."""

import argparse
import json
import sys

from . import fields
from .certificate import STATUSES, opened
from .expectation import Expectation
from .levels import typed_levels
from .network import Instance, read_instance
from .statement import DEMAND_MODES, OBJECTIVES, VOICE_MODES, Problem
from .verify import check_certificate


def main() -> int:
    """Exit with 0 for a valid proof, 1 for a false one, and 2 for a file that cannot be read."""
    given = vars(_parser().parse_args())
    problem = {name: given[name] for name in Problem._fields if given[name] is not None}
    try:
        if "levels" in problem:
            problem["levels"] = typed_levels(problem["levels"])
        instance = None if given["instance"] is None else _instance_in(given["instance"])
        expected = Expectation(instance, problem, given["status"], given["max_gap"])
        verdict = check_certificate(given["certificate"], expected, None, not given["no_compile"])
    except fields.Unreadable as error:
        print(_printable(f"error: {error}"), file=sys.stderr)
        return 2
    print(json.dumps(verdict.to_dict()) if given["json"] else _printable(verdict.reason))
    return 0 if verdict else 1


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser("proof", description="Check a femtoopt certificate.")
    parser.add_argument("certificate")
    parser.add_argument("--json", action="store_true", help="print the verdict as JSON")
    parser.add_argument("--no-compile", action="store_true", help="never use numba")
    about = parser.add_argument_group(
        "what the proof must be about",
        "With --objective, the problem's other options have the defaults of `femtoopt solve`.",
    )
    about.add_argument("--instance", metavar="FILE")
    about.add_argument("--objective", choices=OBJECTIVES)
    about.add_argument("--voice", choices=VOICE_MODES)
    about.add_argument("--rho", type=float)
    about.add_argument("--disagreement", type=_numbers, metavar="D[,D...]")
    about.add_argument("--offset", type=float)
    about.add_argument("--demands", choices=DEMAND_MODES)
    about.add_argument("--circuit-mw", type=float)
    about.add_argument("--amplifier-factor", type=float)
    about.add_argument("--levels", metavar="L[,L...]")
    about.add_argument("--continuous", action="store_true", default=None)
    about.add_argument("--grid", action="store_false", default=None, dest="continuous")
    about.add_argument("--status", choices=STATUSES)
    about.add_argument("--max-gap", type=float, metavar="FRACTION")
    return parser


def _numbers(listed: str) -> list[float]:
    return [float(entry) for entry in listed.split(",")]


def _instance_in(path: str) -> Instance:
    with opened(path) as file:
        return read_instance(fields.parse(file.read(fields.MAX_JSON_BYTES)))


def _printable(text: str) -> str:
    """Names from the file are quoted by `repr`, which leaves only the terminal's encoding."""
    encoding = sys.stdout.encoding or "ascii"
    return text.encode(encoding, "backslashreplace").decode(encoding)


if __name__ == "__main__":
    sys.exit(main())
