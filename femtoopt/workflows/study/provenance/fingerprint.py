"""A digest of all the code and values that a callable, or a heuristic's file, can reach.

It holds no address in memory and no line number, so another process finds the same one. Objects
describe themselves as they would to `copy`; nothing is pickled.
"""

import ast
import copyreg
import dis
import functools
import hashlib
import importlib.util
import os
import random
import sys
from collections.abc import Iterable, Iterator
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from types import CodeType, FunctionType, GetSetDescriptorType, MappingProxyType, ModuleType
from typing import Any

import numpy as np

from femtoopt.workflows.study.provenance import installed

_PLAIN = (type(None), type(...), type(NotImplemented), bool, int, float, complex, str, bytes)
# These reach values by names that the code need not hold.
_BUILT_IN_LOOK_UPS = {"eval", "exec", "globals", "__import__"}
_LOOK_UPS = {"__globals__", "import_module", "_getframe", "currentframe"}
_ENVIRONMENT = {"environ", "getenv"}
_BOOKKEEPING = {
    *("__annotations__", "__builtins__", "__cached__", "__dict__", "__firstlineno__", "__loader__"),
    *("__path__", "__slotnames__", "__spec__", "__warningregistry__", "__weakref__", "_abc_impl"),
    *("__doc__", "__file__"),
}
_IMMUTABLE_TYPE = 1 << 8
"""The flag of a class that is written in C."""
_OPENED_FROM_C = (".h5", ".hdf5", ".mat", ".nc", ".onnx", ".parquet", ".pt", ".safetensors")
"""Their libraries open such files unseen by Python, so they are found by their names."""


class UnknowableError(Exception):
    """Whether something has changed cannot be told. The message says what stands in the way."""


def of_callable(function: object) -> str:
    """Of its code, defaults, closure and state, and of the globals and modules that it names."""
    walk = _Walk()
    try:
        walk.value(function)
    except RecursionError:
        raise UnknowableError("it holds values that are nested too deeply") from None
    return walk.finish(sys.argv)


def of_imports(text: str, path: str) -> str:
    """Of all that a file imports, directly or through other modules of the user's."""
    walk = _Walk(str(Path(path).parent))
    walk.source(text)
    return walk.finish(arguments=[])  # a file does not see this process's


class _Walk:
    def __init__(self, *folders: str) -> None:
        self._hash = hashlib.sha256()
        self._folders = [*folders, *sys.path]
        # Each run seeds the two global generators, so their state does not count.
        seeded = [vars(random)["_inst"], vars(np.random.mtrand)["_rand"]]
        self._met: dict[int, tuple[int, object]] = {id(each): (-1, each) for each in seeded}
        self._imported: set[str] = set()
        self._libraries: set[str] = set()
        self._names: set[str] = set()
        self._texts: set[str] = set()

    def finish(self, arguments: list[str]) -> str:
        texts = sorted(self._texts)
        files = [installed.file_digest(text) for text in texts if text.endswith(_OPENED_FROM_C)]
        reads_variables = bool(self._names & _ENVIRONMENT)
        variables = [os.environ.get(t) for t in texts if reads_variables and t.isidentifier()]
        libraries = list(map(installed.library_digest, sorted(self._libraries)))
        arguments = arguments if "argv" in self._names else []
        return installed.digest_of(self._hash.hexdigest(), files, variables, arguments, libraries)

    def value(self, value: Any) -> None:
        kind = type(value)
        if kind in _PLAIN:
            self._add(hex(value) if kind is int else value)
            if kind is str:
                self._texts.add(value)
        elif kind is tuple:
            self._each("tuple", value)
        elif kind in (set, frozenset):
            self._each("set", sorted(value, key=_rank))
        elif id(value) in self._met:
            self._add("again", self._met[id(value)][0])
        else:
            self._met[id(value)] = len(self._met), value  # kept, so that its id is not used again
            self._compound(value)

    def source(self, text: str | bytes) -> None:
        try:
            nodes = list(ast.walk(ast.parse(text)))
        except (SyntaxError, ValueError):  # its bytes count, and it can import nothing
            return
        for node in nodes:
            match node:
                case ast.Import(names):
                    for alias in names:
                        self._import(alias.name)
                case ast.ImportFrom(str(module), names, 0):
                    self._names.update(alias.name for alias in names)
                    self._import(module)
                case ast.Attribute(_, name) | ast.Name(name):
                    self._names.add(name)
                case ast.Constant(str(constant)):
                    self._texts.add(constant)

    def _add(self, *parts: object) -> None:
        self._hash.update(ascii(parts).encode())

    def _each(self, label: str, values: Iterable[Any]) -> None:
        self._add(label)
        for value in values:
            self.value(value)
        self._add("end")

    def _compound(self, value: Any) -> None:
        if value is os.environ:
            self._names.add("environ")
        elif value is sys.stdout or value is sys.stderr:
            self._add("stream")
        elif type(value) is list:
            self._each("list", value)
        elif type(value) in (dict, MappingProxyType):
            self._each("dict", value.items())
        elif isinstance(value, np.ndarray) and type(value) is not np.ma.MaskedArray:
            self._array(value)
        elif isinstance(value, ModuleType):
            self._module(value)
        elif isinstance(value, type):
            self._class(value)
        elif isinstance(value, FunctionType):
            self._function(value)
        elif isinstance(value, CodeType):
            self._add(value.co_code, value.co_names, value.co_varnames, value.co_exceptiontable)
            self._each("constants", value.co_consts)
        else:
            self._each("object", _description(value))

    def _array(self, array: Any) -> None:
        self._add(array.dtype, array.shape)
        if array.dtype.hasobject:
            self.value(array.tolist())
        else:
            self._hash.update(array.tobytes())

    def _module(self, module: ModuleType) -> None:
        self._add("module", module.__name__)
        if _is_installed(module):
            self._libraries.add(module.__name__.partition(".")[0])
        elif (path := vars(module).get("__file__")) and not path.endswith(".py"):
            self._add(installed.file_digest(path))
        else:
            self._members(module)

    def _class(self, kind: type) -> None:
        self._add("class", kind.__qualname__)
        if module := _installed_home(kind):
            self.value(module)
        else:
            self._each("bases", kind.__bases__)
            self._members(kind)

    def _members(self, owner: object) -> None:
        self._each("members", [item for item in vars(owner).items() if item[0] not in _BOOKKEEPING])

    def _function(self, function: FunctionType) -> None:
        in_library = installed.is_library(function.__code__.co_filename)
        if in_library and (module := _installed_home(function)):
            self._names.add(function.__name__)
            self._each(function.__qualname__, [module])
            return
        cells = []
        for cell in function.__closure__ or ():
            try:
                cells.append(cell.cell_contents)
            except ValueError:
                cells.append(installed.ABSENT)
        carried = function.__defaults__, function.__kwdefaults__, vars(function), *cells
        self._each("function", [function.__code__, *carried])
        if not in_library:
            self._references(function)

    def _references(self, function: FunctionType) -> None:
        """The globals that the function's code names, and the modules that it imports."""
        previous: object = None
        for step in _steps(function.__code__):
            name = step.argval
            if step.opcode in dis.hasname:
                self._names.add(name)
                is_global = step.opname in ("LOAD_GLOBAL", "LOAD_NAME")
                by_text = name in _LOOK_UPS or (is_global and name in _BUILT_IN_LOOK_UPS)
                if by_text or (previous, name) == ("sys", "modules"):
                    raise UnknowableError(f"{function.__qualname__} uses {name}")
                if is_global and name in function.__globals__:
                    self._each(name, [function.__globals__[name]])
                elif step.opname == "IMPORT_NAME":
                    self._import_when_called(name, function.__globals__.get("__package__"))
            previous = name

    def _import_when_called(self, name: str, package: str | None) -> None:
        """A module that is loaded counts as it is in memory, and any other by its files."""
        for top in dict.fromkeys(each.partition(".")[0] for each in (name, package) if each):
            if (module := sys.modules.get(top)) and not _is_installed(module):
                self.value(module)
            self._import(top)

    def _import(self, name: str) -> None:
        if (top := name.partition(".")[0]) in self._imported:
            return
        self._imported.add(top)
        spec = _find(top, self._folders)
        folders = list(spec.submodule_search_locations or ()) if spec else []
        places = folders or ([spec.origin] if spec and spec.has_location and spec.origin else [])
        if all(installed.is_library(f"{place}{os.sep}") for place in places):
            self._libraries.add(top)
            return
        files = [file for folder in folders for file in sorted(Path(folder).rglob("*.py"))]
        for file in files if folders else map(Path, places):
            self._add(file.name, digest := installed.file_digest(file))
            if file.suffix == ".py" and digest != installed.ABSENT:
                self.source(file.read_bytes())


def _rank(member: object) -> str:
    """An order for a set's members that is the same in every process."""
    return ascii(member) if type(member) in _PLAIN else of_callable(member)


def _description(value: Any) -> list[Any]:
    """The values that an object is made of."""
    kind = type(value)
    if isinstance(value, GetSetDescriptorType):
        return [value.__objclass__, value.__name__]
    if isinstance(value, property):
        return [value.fget, value.fset]
    if isinstance(value, functools.cached_property):
        return [value.func]
    if isinstance(value, staticmethod | classmethod) or kind.__name__ == "_lru_cache_wrapper":
        return [value.__wrapped__]
    if kind.__module__.startswith("numba.") and hasattr(value, "py_func"):
        return [value.py_func]
    try:
        if kind.__module__.partition(".")[0] == "torch" and hasattr(value, "detach"):
            return [kind, value.detach().cpu().numpy()]  # its own description holds an address
        reducer = copyreg.dispatch_table.get(kind)
        parts: Any = reducer(value) if reducer else value.__reduce_ex__(4)
        if isinstance(parts, str):
            home = sys.modules.get(getattr(value, "__module__", None) or "")
            return [kind, parts, home, getattr(value, "__wrapped__", None)]
        return [list(part) if isinstance(part, Iterator) else part for part in parts]
    except RecursionError:
        raise
    except Exception:  # a user's own methods can raise anything
        raise UnknowableError(f"it holds a {kind.__name__}, whose state cannot be read") from None


def _steps(code: CodeType) -> Iterator[dis.Instruction]:
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _steps(constant)


def _is_installed(module: ModuleType) -> bool:
    places = list(filter(None, [vars(module).get("__file__"), *vars(module).get("__path__", ())]))
    if places:
        return installed.is_library(f"{places[0]}{os.sep}")
    top = sys.modules.get(module.__name__.partition(".")[0], module)
    return module.__name__ in sys.stdlib_module_names or (top is not module and _is_installed(top))


def _installed_home(named: type | FunctionType) -> ModuleType | None:
    """The library module that defines a class or function; None for one made on a user's behalf."""
    module = sys.modules.get(named.__module__ or "")
    if module is None or not _is_installed(module):
        return None
    if isinstance(named, type) and named.__flags__ & _IMMUTABLE_TYPE:
        return module
    found: object = module
    for part in named.__qualname__.split("."):
        found = getattr(found, part, None)
    return module if found is named else None


def _find(top: str, folders: list[str]) -> ModuleSpec | None:
    """Where a module would be imported from. Nothing is run."""
    if top == "femtoopt" or top in sys.builtin_module_names:
        return None
    importlib.invalidate_caches()
    try:
        return PathFinder.find_spec(top, folders) or importlib.util.find_spec(top)
    except (ImportError, ValueError):
        return None
