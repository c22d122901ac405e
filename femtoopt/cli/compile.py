"""`femtoopt compile`."""

from femtoopt.cli.output import Json, fail, note, print_json, say


def command(as_json: Json = False) -> None:
    """Compile everything now, on all cores, so that no later run waits.

    For an image or a cluster. The code is kept beside the package, or in NUMBA_CACHE_DIR.
    """
    from femtoopt.workflows.compiling import compile_all

    note("Compiling for this machine, which can take a minute or two.")
    missing = compile_all()
    if as_json:
        print_json({"not_kept": missing})
    if missing:
        fail(f"Not kept: {', '.join(missing)}. Set NUMBA_CACHE_DIR to a folder with room.")
    if not as_json:
        say("Everything is compiled.")
