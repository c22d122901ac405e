"""`femtoopt compile`."""

from femtoopt.cli.output import fail, note, say


def command() -> None:
    """Compile everything now, on all cores, so that no later run waits.

    For an image or a cluster. The code is kept beside the package, or in NUMBA_CACHE_DIR.
    """
    from femtoopt.workflows.compiling import compile_all

    note("Compiling for this machine, which can take a minute or two.")
    if missing := compile_all():
        fail(f"Not kept: {', '.join(missing)}. Set NUMBA_CACHE_DIR to a folder with room.")
    say("Everything is compiled.")
