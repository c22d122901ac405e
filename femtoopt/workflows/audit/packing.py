"""A user's callable as bytes for a worker, with the user's modules as they are in this session.

By itself cloudpickle copies only what `__main__` defines. The worker would import any other module
from disk, and miss what the session has changed in it.
"""

import functools
import io
import os
import pickle
import random
import sys
from collections.abc import Iterable
from pkgutil import resolve_name
from types import FunctionType, ModuleType
from typing import Any

import cloudpickle
import numpy as np

from femtoopt.heuristics.registry import HEURISTICS
from femtoopt.network.objectives import OBJECTIVES
from femtoopt.workflows.study.provenance.installed import is_library

# The worker has its own of these. A copy of a global generator would escape the seeding.
_NEVER_COPIED = {
    id(vars(random)["_inst"]): "random:_inst",
    id(vars(np.random.mtrand)["_rand"]): "numpy.random.mtrand:_rand",
    id(os.environ): "os:environ",
}


def pack(value: object) -> bytes:
    """Raises `PicklingError` with the cause, if `value` reaches something that has no copy."""
    registered = cloudpickle.list_registry_pickle_by_value()
    names = users_modules(list(sys.modules))
    added = {sys.modules[name] for name in names - registered}
    try:
        for module in added:
            cloudpickle.register_pickle_by_value(module)
        _Pickler(packed := io.BytesIO(), names).dump(value)
    except Exception as error:  # a user's own methods can raise anything
        raise pickle.PicklingError(str(error)) from None
    finally:
        for module in added:
            if module.__name__ in cloudpickle.list_registry_pickle_by_value():
                cloudpickle.unregister_pickle_by_value(module)
    return packed.getvalue()


def pack_registries() -> bytes | None:
    """The objectives and built-ins, to which a session may have added. None if one has no copy."""
    try:
        return pack((OBJECTIVES, HEURISTICS))
    except pickle.PicklingError:
        return None


def adopt_registries(packed: bytes | None) -> None:
    objectives, heuristics = cloudpickle.loads(packed) if packed else ({}, {})
    OBJECTIVES.update(objectives)
    HEURISTICS.update(heuristics)


def users_modules(names: Iterable[str]) -> set[str]:
    """Those of these loaded modules that are neither installed nor in a compiled package."""
    modules = {name: vars(m) for name in names if type(m := sys.modules.get(name)) is ModuleType}
    files = {name: m.get("__file__") for name, m in modules.items() if m.get("__name__") == name}
    own = {name: file for name, file in files.items() if file and not is_library(file)}
    compiled = {name.partition(".")[0] for name, file in own.items() if file[-3:] != ".py"}
    return {name for name in own if name.partition(".")[0] not in compiled}


class _Module:
    """The copy of a module, which shares its variables with the copies of its functions."""

    def __init__(self, variables: dict[str, Any]) -> None:
        self.__dict__ = variables


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    def __init__(self, file: io.BytesIO, modules: set[str]) -> None:
        super().__init__(file)
        self._modules = modules | {"__main__"}

    def reducer_override(self, value: Any) -> Any:
        if id(value) in _NEVER_COPIED:
            return resolve_name, (_NEVER_COPIED[id(value)],)
        if type(value) is ModuleType and value.__name__ in self._modules:
            state = dict(vars(value), __loader__=None, __spec__=None)
            state.pop("__builtins__", None)
            return _Module, (self.globals_ref.setdefault(id(vars(value)), {}),), state
        if type(value).__name__ == "_lru_cache_wrapper" and value.__module__ in self._modules:
            return _cached, (value.__wrapped__, value.cache_parameters())
        is_users = type(value) is FunctionType and value.__module__ in self._modules
        if is_users and "globals" in value.__code__.co_names:
            raise pickle.PicklingError(f"{value.__qualname__} uses globals")
        return super().reducer_override(value)


def _cached(function: Any, parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)
