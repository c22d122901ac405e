"""Many instances: a folder with a file each."""

import glob
import logging
import os
import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from femtoopt.files.atomic import make_folder
from femtoopt.files.instances import InstanceSource, save_instance
from femtoopt.files.suites import ALLOCATION_ENDING, INDEX
from femtoopt.files.text import listing
from femtoopt.network import InputError, Instance


def save_instances(
    instances: Iterable[Instance], count: int, path: str | Path, stems: Sequence[str] = ()
) -> list[Path]:
    """Write one instance to the file `path`, or each of `count` into the folder `path`.

    There, the files are named by `stems`, or else after the instances.
    """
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
    for at, instance in enumerate(instances):
        written.append(folder / f"{file_stem(stems[at] if stems else instance.name, taken)}.json")
        save_instance(instance, written[-1])
    for note in folder_notes(folder, written):
        logging.getLogger("femtoopt").warning("%s", note)
    return written


def folder_notes(folder: str | Path, written: Iterable[Path]) -> list[str]:
    """A note on the instances in a folder beside those just written, which a study would take."""
    own = {path.name for path in written}
    names = (Path(path).name for path in _instance_files(_all_in(folder)))
    others = [name for name in names if name not in own]
    if not others:
        return []
    held = f"{folder} also holds {listing(others, 8)}, written earlier."
    return [f"{held} A command that is given the folder reads them too."]


def each_instance(sources: InstanceSource | Iterable[InstanceSource]) -> Iterator[Instance | str]:
    """The sources, with each folder or pattern replaced by its instance files. None is read."""
    for source in [sources] if isinstance(sources, Instance | str | os.PathLike) else sources:
        if not isinstance(source, str | os.PathLike):
            yield source
            continue
        name = os.fspath(source)
        if Path(name).is_dir():
            pattern = _all_in(name)
        elif "*" in name and not Path(name).exists():
            pattern = name
        else:
            yield name
            continue
        if not (found := _instance_files(pattern)):
            raise InputError(f"{name}: there are no instance files; allowed: some, ending in .json")
        yield from found


def _all_in(folder: str | Path) -> str:
    return str(Path(glob.escape(os.fspath(folder)), "*.[jJ][sS][oO][nN]"))


def _instance_files(pattern: str) -> list[str]:
    paths = glob.glob(pattern)  # noqa: PTH207 - Path.glob takes no absolute pattern
    found = [p for p in paths if Path(p).name != INDEX and not p.endswith(ALLOCATION_ENDING)]
    return sorted(found, key=natural_order)


def natural_order(name: str) -> list[str | tuple[int, str]]:
    """A key that puts u2 before u10."""
    parts = re.split(r"([0-9]+)", name.casefold())
    return [(len(p.lstrip("0")), p.lstrip("0")) if at % 2 else p for at, p in enumerate(parts)]


def file_stem(name: str, taken: set[str]) -> str:
    """A name that is safe as a file's on any system, and not among `taken`, which it joins."""
    stem = candidate = re.sub(r"[^\w.-]+", "_", name).lstrip(".-")[-60:] or "instance"
    number = 1
    while candidate.casefold() in taken:
        number += 1
        candidate = f"{stem}-{number}"
    taken.add(candidate.casefold())
    return candidate
