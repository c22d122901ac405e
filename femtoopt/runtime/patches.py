"""Two changes to numba's compiler, which together more than halve the time to compile.

They reach into its internals, so `jit` uses them only on the versions that it lists.
"""

from collections.abc import Callable
from typing import Any

import numba
from numba.core import compiler, registry


def linked_only(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    """A function that is compiled only as a part of the kernels that call it."""
    wrappers = {"no_cfunc_wrapper": True, "no_cpython_wrapper": True}
    compiled = numba.njit(pipeline_class=_LinkOnly, **wrappers, **options)(function)
    compiled.__class__ = _Inner
    return compiled


class _Inner(registry.CPUDispatcher):  # type: ignore[misc]
    def __call__(self, *arguments: Any) -> Any:
        return self.py_func(*arguments)

    def get_call_template(self, arguments: Any, keywords: Any) -> Any:
        # numba would compile the function again for every constant that is passed to it.
        return super().get_call_template(tuple(map(_unliteral, arguments)), keywords)


def _unliteral(argument: Any) -> Any:
    return argument.literal_type if isinstance(argument, numba.types.Literal) else argument


class _LinkOnly(compiler.Compiler):  # type: ignore[misc]
    """Leaves optimising and machine code to the kernel that links the function in.

    numba would do both for each function together with all that it calls, so that the time to
    compile grows with the depth of the calls.
    """

    def compile_extra(self, function: Any) -> Any:
        state = self.state
        library = state.targetctx.codegen().create_library(function.__qualname__)
        library._optimize_final_module = lambda: None
        library._finalize_final_module = lambda: setattr(library, "_finalized", True)
        state.library, state.flags.no_compile = library, True
        result = super().compile_extra(function)
        # numba finds a function's code by its entry point, which must be a built-in of its own.
        entry_point = object().__sizeof__
        state.targetctx.insert_user_function(entry_point, result.fndesc, [library])
        return result._replace(entry_point=entry_point)
