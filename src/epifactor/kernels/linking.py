"""Compile a routine only as far as the kernels that call it need.

Numba optimises each function together with a copy of all that it calls, and makes machine code
of the lot. A routine is only ever linked into a kernel, where all of that is done again.
"""

from typing import Any

import numba
from llvmlite import binding
from numba.core import codegen, compiler

# This leans on Numba's private methods, so a release that has not been tried does without.
_NEWEST_TRIED = (0, 68)


class _Unfinished(codegen.JITCodeLibrary):
    _final_module: Any

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        """Give the engine only the variables in which Numba records each function's environment."""
        whole = self._final_module
        self._finalize_dynamic_globals()
        variables = (str(each) for each in whole.global_variables if "NumbaEnv" in each.name)
        self._final_module = binding.parse_assembly("\n".join(variables))
        super()._finalize_final_module()
        self._final_module = whole


class _ForLinking(compiler.Compiler):
    def define_pipelines(self) -> Any:
        name = self.state.func_id.func_qualname
        self.state.library = _Unfinished(self.state.targetctx.codegen(), name)
        return super().define_pipelines()


PIPELINE = _ForLinking if numba.version_info.short <= _NEWEST_TRIED else compiler.Compiler
