"""Spare Numba the work that kernels do not need, since the user waits for all of it.

- Numba optimises each function together with a copy of all that it calls, and makes machine code
  of the lot. A routine is only ever linked into a kernel, where all of that is done again.
- Many of its passes are for closures, exceptions, expressions on whole arrays and the freeing of
  memory. A kernel that cannot allocate has none of these.
- It searches every way to type `a + b` or `x[i]`, and measures each variable, afresh every time.
"""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numba
from llvmlite import binding

_NEWEST_TRIED = (0, 68)
_PRIVATE_METHODS = (
    "_get_module_for_linking",
    "_optimize_functions",
    "_optimize_final_module",
    "_finalize_final_module",
    "_finalize_dynamic_globals",
)
_CALLS: dict[Any, tuple[Any, ...]] = {}  # the signature and the code of each call typed so far
_SIZES: dict[str, int] = {}  # of LLVM's types


def linking_options(is_routine: bool = True) -> dict[str, Any]:
    """For `numba.njit`. This leans on Numba's private methods, so a release that has not been
    tried, or that lacks them, gets no options and compiles in the ordinary, slower way."""
    try:
        if numba.version_info.short <= _NEWEST_TRIED:
            return {"pipeline_class": _pipeline(is_routine)}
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


def _memories() -> list[tuple[type, str, Any]]:
    """Stand-ins for two of Numba's methods, which remember their answers."""
    from numba.core.base import BaseContext
    from numba.core.targetconfig import ConfigStack
    from numba.core.types.functions import BaseFunction

    search, measure = BaseFunction.get_call_type, BaseContext.get_abi_sizeof

    def call_type(function: Any, context: Any, arguments: Any, named: Any) -> Any:
        flags = ConfigStack.top_or_none()
        if named or flags is None:
            return search(function, context, arguments, named)
        types = (getattr(each, "_code", each) for each in (function, *arguments))
        key = (*types, flags.nrt, flags.error_model, bool(flags.fastmath))
        if key not in _CALLS:
            signature = search(function, context, arguments, named)
            # A type keeps its code only for as long as something holds on to it.
            _CALLS[key] = signature, function.get_impl_key(signature), function, arguments
        signature, implementation = _CALLS[key][:2]
        function._impl_keys[signature.args] = implementation
        return signature

    def size(context: Any, kind: Any) -> int:
        if str(kind) not in _SIZES:
            _SIZES[str(kind)] = measure(context, kind)
        return _SIZES[str(kind)]

    return [(BaseFunction, "get_call_type", call_type), (BaseContext, "get_abi_sizeof", size)]


@contextmanager
def _standing_in(methods: list[tuple[type, str, Any]]) -> Iterator[None]:
    """Numba compiles under one lock, so nobody else's functions are compiled in the meantime."""
    originals = [(owner, name, getattr(owner, name)) for owner, name, _ in methods]
    try:
        for method in methods:
            setattr(*method)
        yield
    finally:
        for method in originals:
            setattr(*method)


def _pipeline(is_routine: bool) -> type:
    from numba.core import codegen, compiler, compiler_machinery, typed_passes, untyped_passes

    for name in _PRIVATE_METHODS:
        getattr(codegen.JITCodeLibrary, name)
    for owner, name in (
        (binding.newpassmanagers.ModulePassManager, "add_sroa_pass"),
        (codegen.JITCPUCodegen, "_pass_builder"),
    ):
        getattr(owner, name)  # older releases lack them
    memories = _memories()
    passes = (
        untyped_passes.TranslateByteCode,
        untyped_passes.FixupArgs,
        untyped_passes.IRProcessing,
        untyped_passes.DeadBranchPrune,
        untyped_passes.GenericRewrites,
        untyped_passes.InlineInlinables,
        untyped_passes.ReconstructSSA,
        typed_passes.NopythonTypeInference,
        typed_passes.PreLowerStripPhis,
        typed_passes.InlineOverloads,
        typed_passes.NativeLowering,
        typed_passes.NoPythonBackend,
    )

    class Unfinished(codegen.JITCodeLibrary):
        _final_module: Any

        def __init__(self, *arguments: Any) -> None:
            super().__init__(*arguments)
            self.routines: list[Any] = []  # all that it needs, each after those that it calls

        def add_linking_library(self, library: Any) -> None:
            if hasattr(library, "routines"):
                self.routines = list(dict.fromkeys([*self.routines, *library.routines, library]))
            else:
                super().add_linking_library(library)

        def own_module(self) -> Any:
            return super()._get_module_for_linking()

        def _get_module_for_linking(self) -> Any:
            """Routines are joined only for a kernel. LLVM drops any that is not yet called for."""
            whole = self._final_module.clone()
            for library in reversed(self.routines):
                whole.link_in(library.own_module(), preserve=True)
            for function in whole.functions:
                if not function.is_declaration and function.linkage == binding.Linkage.external:
                    function.linkage = "linkonce_odr"
            return whole

        def _optimize_functions(self, module: Any) -> None:
            """Only tidy up, so that there is less for every caller to copy."""
            module.data_layout = self._codegen._data_layout
            manager = binding.create_new_module_pass_manager()
            manager.add_sroa_pass()
            manager.add_simplify_cfg_pass()
            manager.add_instruction_combine_pass()
            manager.run(module, self._codegen._pass_builder())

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

    class Lean(compiler.Compiler):
        def compile_extra(self, function: Any) -> Any:
            with _standing_in(memories):
                return super().compile_extra(function)

        def define_pipelines(self) -> Any:
            if is_routine:
                name = self.state.func_id.func_qualname
                self.state.library = Unfinished(self.state.targetctx.codegen(), name)
            manager = compiler_machinery.PassManager("nopython")
            for each in passes:
                manager.add_pass(each)
            manager.finalize()
            return [manager]

    return Lean
