"""Digests of files, of installed libraries and of femtoopt itself."""

import functools
import hashlib
import os
import sys
import sysconfig
from importlib import import_module, metadata
from pathlib import Path

ABSENT = "absent"

_OWN_FOLDERS = {
    name: Path(import_module(name).__path__[0])
    for name in ("femtoopt", "femtoopt.heuristics", "femtoopt.models")
}
_LIBRARY_FOLDERS = [sysconfig.get_path(kind) for kind in ("stdlib", "purelib", "platlib")]
_NUMERICAL_LIBRARIES = ("highspy", "numba", "numpy", "scipy")


def digest_of(*parts: object) -> str:
    return hashlib.sha256(ascii(parts).encode()).hexdigest()


def file_digest(path: str | Path) -> str:
    """Of a file's bytes, or of the names in a folder."""
    try:
        if Path(path).is_dir():
            return digest_of(sorted(each.name for each in Path(path).iterdir()))
        if not Path(path).is_file():
            return ABSENT
        with Path(path).open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except (OSError, ValueError):
        return ABSENT


def is_own(path: str) -> bool:
    """Whether the file is part of femtoopt."""
    return path.startswith(tuple(f"{folder}{os.sep}" for folder in _OWN_FOLDERS.values()))


@functools.cache
def is_library(path: str) -> bool:
    """Whether the file is part of Python, of femtoopt or of an installed package."""
    return (
        path.startswith(("<frozen", *(folder + os.sep for folder in _LIBRARY_FOLDERS)))
        or any(f"{os.sep}{kind}-packages{os.sep}" in path for kind in ("site", "dist"))
        or is_own(path)
    )


def library_digest(module: str) -> str:
    """Changes when the package that holds `module` is installed again with other files."""
    top = module.partition(".")[0]
    if top == "femtoopt" or top in sys.stdlib_module_names:
        return top
    found = (each for name in _owners().get(top, ()) for each in metadata.distributions(name=name))
    return digest_of(top, sorted((each.version, each.read_text("RECORD") or "") for each in found))


def own_digest() -> str:
    """Of femtoopt's source. It is the same for a clone and for what was installed from it."""
    texts = {
        Path(*name.split("."), path.relative_to(folder)).as_posix(): path.read_text("utf-8")
        for name, folder in _OWN_FOLDERS.items()
        for path in folder.rglob("*.py")
        if path.stem.isidentifier()
    }
    return digest_of(sorted(texts.items()))


def numerical_versions() -> str:
    """Of Python and the libraries that femtoopt computes with."""
    libraries = (f"{name} {metadata.version(name)}" for name in _NUMERICAL_LIBRARIES)
    return ", ".join([f"Python {sys.version_info.major}.{sys.version_info.minor}", *libraries])


_owners = functools.cache(metadata.packages_distributions)
