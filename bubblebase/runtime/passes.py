"""numba's passes, less the work that our kernels do not need, which is about two fifths of it.

numba optimises each function three times and makes machine code of it, and then again in each
caller that it is inlined into. Here an inline function is only simplified, and a kernel is
optimised once, with all that it calls. Where numba lacks a hook, its own way is simply taken.
"""

import functools
from typing import Any

from numba import types
from numba.core.compiler import CompilerBase, DefaultPassBuilder
from numba.core.registry import cpu_target

_UNNEEDED = {
    # For Python that kernels do not use: closures, `with`, `literally` and array expressions.
    "WithLifting",
    "InlineClosureLikes",
    "MakeFunctionToJitFunction",
    "InlineInlinables",
    "FindLiterallyCalls",
    "LiteralUnroll",
    "LiteralPropagationSubPipelinePass",
    "RewriteDynamicRaises",
    "NopythonRewrites",
    # These find each variable's last use, in order to count references.
    "IRProcessing",
    "IRLegalization",
    # For people to read.
    "AnnotateTypes",
    "DumpParforDiagnostics",
}


class LeanCompiler(CompilerBase):  # type: ignore[misc]
    def define_pipelines(self) -> list[Any]:
        state = self.state
        state.library = state.targetctx.codegen().create_library(state.func_id.func_qualname)
        state.library.enable_object_caching()
        if state.flags.no_cpython_wrapper:
            _stop_at_llvm_ir(state)
        else:
            _optimise_once(state.library)
        manager = DefaultPassBuilder.define_nopython_pipeline(state)
        manager.passes = [each for each in manager.passes if each[0].__name__ not in _UNNEEDED]
        manager.finalize()
        return [manager]


def remember_call_types() -> None:
    """numba works out the type of `a + b` anew each time. This is for a process of our own."""
    context = cpu_target.typing_context
    resolve = context.resolve_function_type
    remembered = functools.cache(lambda function, arguments: resolve(function, arguments, {}))

    def resolve_once(function: Any, arguments: Any, keywords: Any) -> Any:
        # A constant index comes as itself, and before Python 3.12 a slice has no hash.
        has_values = not all(isinstance(each, types.Type) for each in arguments)
        if keywords or has_values or isinstance(function, types.Dispatcher):
            return resolve(function, arguments, keywords)
        return remembered(function, tuple(arguments))

    context.resolve_function_type = resolve_once


def _stop_at_llvm_ir(state: Any) -> None:
    library = state.library
    library._optimize_final_module = lambda: None
    library._finalize_final_module = lambda: setattr(library, "_finalized", True)
    # numba needs a built-in function to know it by, and never calls that.
    state.targetctx = state.targetctx.subtarget(get_executable=lambda *_: [].append)


def _optimise_once(library: Any) -> None:
    """The wrapper that unpacks Python's arguments is large, and gains nothing from even that."""
    add_module, make_passes = library.add_ir_module, library.codegen._module_pass_manager

    def add_ir_module(module: Any) -> None:
        for function in module.functions if module.name == "wrapper" else ():
            if not function.is_declaration:
                function.attributes.add("noinline")
                function.attributes.add("optnone")
        add_module(module)

    def optimise() -> None:
        passes = make_passes()
        manager, *builder = passes if isinstance(passes, tuple) else (passes,)
        manager.run(library._final_module, *builder)

    library.add_ir_module, library._optimize_final_module = add_ir_module, optimise
    library._optimize_functions = lambda module: None
