"""The command line."""

from collections.abc import Sequence


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command, by default the one in `sys.argv`, and return its exit code."""
    try:
        from femtoopt.cli.app import execute

        return execute(arguments)
    except KeyboardInterrupt:  # while the imports were loading
        return 130
