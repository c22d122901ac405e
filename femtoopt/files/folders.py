"""Many instances: a folder with a file each."""

import re
from collections.abc import Iterable
from pathlib import Path

from femtoopt.files.atomic import make_folder
from femtoopt.files.instances import save_instance
from femtoopt.network.errors import InputError
from femtoopt.network.instance import Instance


def save_instances(instances: Iterable[Instance], count: int, path: str | Path) -> list[Path]:
    """Write one instance to the file `path`, or each of `count` into the folder `path`."""
    if count == 1 and not Path(path).is_dir() and not str(path).endswith(("/", "\\")):
        (instance,) = instances
        save_instance(instance, path)
        return [Path(path)]
    if Path(path).suffix.lower() == ".json":
        raise InputError(
            f"{path}: there are {count} instances for one file; allowed: a folder, or one instance"
            " (from a file of many drops, pick it with --select drop=0)"
        )
    folder, taken = make_folder(path), set[str]()
    written = []
    for instance in instances:
        written.append(folder / f"{file_stem(instance.name, taken)}.json")
        save_instance(instance, written[-1])
    return written


def file_stem(name: str, taken: set[str]) -> str:
    """A name that is safe as a file's on any system, and not among `taken`, which it joins."""
    stem = candidate = re.sub(r"[^\w.-]+", "_", name).lstrip(".-")[-60:] or "instance"
    number = 1
    while candidate.casefold() in taken:
        number += 1
        candidate = f"{stem}-{number}"
    taken.add(candidate.casefold())
    return candidate
