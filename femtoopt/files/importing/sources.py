"""From one file or several, of any kind, to the gains and the variables beside them."""

from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

from numpy.typing import NDArray

from femtoopt.files.importing import candidates
from femtoopt.files.importing.arrays import array_source
from femtoopt.files.importing.axes import Layout
from femtoopt.files.importing.containers import file_kind
from femtoopt.files.importing.delimited import table_source
from femtoopt.files.importing.hdf5 import OCTAVE_DATASET, by_octave
from femtoopt.files.importing.header import TextTable, find_table
from femtoopt.files.importing.links import Notes, Source, check_drops
from femtoopt.files.importing.matrices import is_matrix, matrix_source
from femtoopt.files.importing.sheets import MAX_TABLE_CELLS, text_rows, worksheet_rows
from femtoopt.files.importing.variables import Box, Variable, Workspace, stacked
from femtoopt.files.importing.workspace import open_workspace
from femtoopt.files.text import listing, naming, open_input, shown
from femtoopt.network import Floats, InputError, TooLargeError

# The options that only some kinds of file understand, and those kinds.
_UNDERSTOOD_BY = {"sheet": ("xlsx",), "encoding": ("text",), "decimal": ("text", "xlsx")}


@dataclass
class Contents:
    """The gains, and in array files the variables beside them."""

    source: Source
    workspace: Workspace = field(default_factory=dict)
    used: set[str] = field(default_factory=set)

    def lookup(self, name: str) -> Floats:
        name = candidates.find_variable(self.workspace, name, {})
        self.used.add(name)
        return candidates.real_values(name, self.workspace[name])

    @property
    def unused(self) -> list[str]:
        return candidates.unused_variables(self.workspace, self.used)


@dataclass(frozen=True)
class Reading(Layout):
    """A layout, with the options that say how to open a file."""

    sheet: str | None
    encoding: str | None

    @contextmanager
    def of(self, paths: Sequence[Path], notes: Notes) -> Iterator[Contents]:
        """What the files hold. Errors raised inside name the file, where there is one."""
        if self.decimal not in (None, ".", ","):
            raise InputError(f"--decimal is {shown(self.decimal)}; allowed: '.' or ','")
        if len(paths) != 1:
            yield self._joined(paths, notes)
            return
        with self._opened(paths[0], notes) as (kind, content):
            if isinstance(content, TextTable):
                yield self._from_tables([content], notes)
            else:
                yield self._from_arrays(kind, content, self._chosen(content, notes), notes)

    @contextmanager
    def _opened(self, path: Path, notes: Notes) -> Iterator[tuple[str, TextTable | Workspace]]:
        with open_input(path) as file:
            kind = file_kind(file, path.suffix.lower())
            for option, kinds in _UNDERSTOOD_BY.items():
                if getattr(self, option) is not None and kind not in kinds:
                    notes[option] = f"--{option} has no effect on a file such as {path.name}."
            if kind in ("text", "xlsx"):
                yield kind, self._table(file, kind, notes)
            else:
                with open_workspace(file, kind) as workspace:
                    yield kind, workspace

    def _table(self, file: BinaryIO, kind: str, notes: Notes) -> TextTable:
        if kind == "text":
            rows = text_rows(file, self.encoding, notes)
        else:
            rows = worksheet_rows(file, self.sheet, notes)
        return find_table(rows, bool(self.row_shape), notes)

    def _chosen(self, workspace: Workspace, notes: Notes, files: int = 0) -> str:
        axes = len(self.axes) - files - max(len(self.row_shape) - 1, 0)
        taken = self.named.values()
        return candidates.choose_variable(workspace, self.variable, max(axes, 0), taken, notes)

    def _joined(self, paths: Sequence[Path], notes: Notes) -> Contents:
        """Tables are joined by the names in them, and arrays are stacked along a new first axis."""
        if not paths:
            raise InputError("there is no file; allowed: one or more")
        check_drops(len(paths))
        joined, tables, workspaces, cells = replace(self, files=_file_names(paths)), [], [], 0
        for path in paths:
            own: Notes = {}
            with self._opened(path, own) as (kind, content):
                if isinstance(content, TextTable):
                    tables.append(content)
                    content.file, cells = path.name, cells + len(content.rows) * len(content.names)
                else:
                    name = self._chosen(content, own, files=1)
                    workspaces.append((name, _reopening(path, kind, content)))
            notes.update({k: f"{path.name}: {text}" for k, text in own.items() if k not in notes})
            if cells > MAX_TABLE_CELLS:
                raise TooLargeError(
                    f"the tables have {cells:,} cells or more; allowed: {MAX_TABLE_CELLS:,} in all"
                )
        with naming(listing([path.name for path in paths], 3)):
            if tables and workspaces:
                raise InputError("some files are tables and some are arrays; allowed: one kind")
            if tables:
                return joined._from_tables(tables, notes)
            return joined._from_arrays(kind, _stacked(workspaces), workspaces[0][0], notes)

    def _from_tables(self, tables: Sequence[TextTable], notes: Notes) -> Contents:
        if is_matrix(tables, self):
            for name in self.named.values():
                raise InputError(f"a matrix has no column {shown(name)}; allowed: numbers instead")
            return Contents(matrix_source(tables, self, notes))
        return Contents(table_source(tables, self, notes))

    def _from_arrays(self, kind: str, workspace: Workspace, name: str, notes: Notes) -> Contents:
        variable = workspace[name]
        if variable.read is None:
            raise InputError(f"the gains are in {variable.kind}; allowed: arrays of one size")
        stored = len(variable.shape) + max(len(self.row_shape) - 1, 0)
        if len(self.axes) > stored and not (kind.startswith("mat") or by_octave(workspace)):
            raise InputError(
                f"--axes names {len(self.axes)}; allowed: the array's {stored}. "
                "If each row is a flattened matrix, give its size with --row-shape"
            )
        return Contents(array_source(name, variable, self, notes), workspace, {name})


def _file_names(paths: Collection[Path]) -> list[str]:
    """The files' stems, or their folders' names where only those tell them apart."""
    stems, folders = [p.stem for p in paths], [p.absolute().parent.name for p in paths]
    for names in (stems, folders, [f"{a}-{b}" for a, b in zip(folders, stems, strict=True)]):
        if len({name.casefold() for name in names}) == len(names):
            return names
    raise InputError(f"{listing(list(paths))}: two files have one name; allowed: a name each")


def _reopening(path: Path, kind: str, workspace: Workspace) -> Workspace:
    """The same variables, each of which opens the file to be read, so that few are ever open."""

    def read(name: str, box: Box) -> NDArray[Any]:
        with open_input(path) as file, open_workspace(file, kind) as reopened:
            reader = reopened[name].read
            assert reader
            return reader(box)

    return {
        name: variable._replace(read=partial(read, name)) if variable.read else variable
        for name, variable in workspace.items()
    }


def _stacked(workspaces: Sequence[tuple[str, Workspace]]) -> Workspace:
    """Each variable over all files. The gains may have another name in each."""
    gains, first = workspaces[0]
    absent = Variable((), "nothing of that name", None)
    members = {name: [each.get(name, absent) for _, each in workspaces] for name in first}
    members[gains] = [each[chosen] for chosen, each in workspaces]
    return {
        name: stacked((len(parts),), parts, "files")
        for name, parts in members.items()
        if name == gains or parts[0].kind != OCTAVE_DATASET
    }
