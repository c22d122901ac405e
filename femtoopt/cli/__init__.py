"""The command line."""

import atexit
import gc
from collections.abc import Sequence


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command, by default the one in `sys.argv`, and return its exit code."""
    if arguments is None:
        # The process is ours. Collections among numba's many objects cost a third of a short run.
        gc.set_threshold(200_000, 50, 100)
        atexit.register(gc.freeze)
    try:
        from femtoopt.cli.app import execute

        return execute(arguments)
    except KeyboardInterrupt:  # while the imports were loading
        return 130
