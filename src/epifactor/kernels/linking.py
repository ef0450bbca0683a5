"""Compile a routine only as far as the kernels that call it need.

Numba optimises each function together with a copy of all that it calls, and makes machine code
of the lot. A routine is only ever linked into a kernel, where all of that is done again.
"""

from contextlib import suppress
from typing import Any

import numba
from llvmlite import binding

_NEWEST_TRIED = (0, 68)
_PRIVATE_METHODS = "_optimize_final_module", "_finalize_final_module", "_finalize_dynamic_globals"


def linking_options() -> dict[str, Any]:
    """For `numba.njit`. This leans on Numba's private methods, so a release that has not been
    tried, or that lacks them, gets no options and compiles in the ordinary, slower way."""
    try:
        if numba.version_info.short <= _NEWEST_TRIED:
            return {"pipeline_class": _pipeline()}
    except (ImportError, AttributeError):
        pass
    return {}


def ignore_literals(routine: Any) -> None:
    """Numba would compile a routine afresh for each constant that some caller passes to it."""
    if numba.version_info.short > _NEWEST_TRIED:
        return
    with suppress(AttributeError):
        template, plain = routine.get_call_template, numba.types.unliteral
        routine.get_call_template = lambda types, named: template(tuple(map(plain, types)), named)


def _pipeline() -> type:
    from numba.core import codegen, compiler

    for name in _PRIVATE_METHODS:
        getattr(codegen.JITCodeLibrary, name)

    class Unfinished(codegen.JITCodeLibrary):
        _final_module: Any

        def _optimize_final_module(self) -> None:
            pass

        def _finalize_final_module(self) -> None:
            """Give the engine only the variables that hold each function's environment."""
            whole = self._final_module
            self._finalize_dynamic_globals()
            variables = (str(each) for each in whole.global_variables if "NumbaEnv" in each.name)
            self._final_module = binding.parse_assembly("\n".join(variables))
            super()._finalize_final_module()
            self._final_module = whole

    class ForLinking(compiler.Compiler):
        def define_pipelines(self) -> Any:
            name = self.state.func_id.func_qualname
            self.state.library = Unfinished(self.state.targetctx.codegen(), name)
            return super().define_pipelines()

    return ForLinking
