"""Compile a kernel, and the kernels that it calls, into one object file.

Left to itself, Numba optimises each function and makes machine code of it, and does both again
in every caller. Here the callees stay as LLVM IR, and most of that is done once, on the whole.
"""

from __future__ import annotations

import ctypes
import inspect
import os
from collections.abc import Callable
from functools import cache
from typing import Any

import numba
from numba.core import compiler, ir, types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler_lock import global_compiler_lock
from numba.core.compiler_machinery import AnalysisPass, register_pass
from numba.core.environment import lookup_environment
from numba.core.registry import cpu_target
from numba.core.typed_passes import IRLegalization
from numba.extending import intrinsic

from stackpower.compiled.loader import MachineCode, runtime_address

# Enough freedom to vectorise sums, while NaN and infinity keep their meaning.
_FASTMATH = {"reassoc", "contract", "nsz", "arcp"}
OPTIONS: dict[str, Any] = {"nogil": True, "fastmath": _FASTMATH, "error_model": "numpy"}
# Operations whose result may refer to an array, but only to one that an operand refers to.
_BORROWING = {"getattr", "getitem", "static_getitem", "build_tuple", "exhaust_iter", "getiter"}
_BORROWING |= {"iternext", "pair_first", "cast", "null"}


@global_compiler_lock
def machine_code(function: Callable[..., Any], arguments: tuple[Any, ...]) -> MachineCode:
    """Compile for the types of these arguments, to be called from Python."""
    result = _compile(function, tuple(map(numba.typeof, arguments)), is_entry=True)
    library, module = result.library, result.library._final_module
    # Kernels are loaded side by side, so the symbols that they export must differ.
    prefix = f"{function.__name__}_{os.urandom(8).hex()}"
    environments: dict[str, list[Any]] = {f"{prefix}_0": result.environment.consts}
    for value in (*module.functions, *module.global_variables):
        if value.name == result.fndesc.llvm_cpython_wrapper_name:
            value.name = prefix
        elif value.name == result.environment.env_name:
            value.name = f"{prefix}_0"
        elif (environment := lookup_environment(value.name)) is not None:
            value.name = name = f"{prefix}_{len(environments)}"
            environments[name] = environment.consts
        elif not value.is_declaration:
            value.linkage = "internal"  # lets LLVM drop what it has inlined, and unused arguments
    library._finalize_dynamic_globals()
    library.optimise()
    imports = [
        value.name
        for value in (*module.functions, *module.global_variables)
        if value.is_declaration and not value.name.startswith("llvm.")
    ]
    is_linkable = all(runtime_address(name) or hasattr(ctypes.pythonapi, name) for name in imports)
    is_reusable = is_linkable and not library.has_dynamic_globals
    content = library.codegen._tm.emit_object(module)
    return MachineCode(content, prefix, imports, environments, is_reusable)


@cache
def type_of_callee(function: Callable[..., Any]) -> Any:
    """The Numba type of a kernel, as the kernels that call it see it."""
    signature = inspect.signature(function)

    def define(typing: Any, *given: Any, **named: Any) -> Any:
        result = _compile(function, signature.bind(*given, **named).args, is_entry=False)

        def generate(context: Any, builder: Any, call: Any, arguments: Any) -> Any:
            context.add_linking_libs([result.library])
            return context.call_internal(builder, result.fndesc, call, arguments)

        return result.signature, generate

    first = inspect.Parameter("_typing", inspect.Parameter.POSITIONAL_OR_KEYWORD)
    vars(define)["__signature__"] = inspect.Signature([first, *signature.parameters.values()])
    define.__name__ = function.__name__
    return type_of_intrinsic(intrinsic(define))


def type_of_intrinsic(function: Any) -> Any:
    cpu_target.typing_context.refresh()
    return cpu_target.typing_context.resolve_value_type(function)


@cache
def _compile(function: Callable[..., Any], arguments: tuple[Any, ...], is_entry: bool) -> Any:
    """Numba's result, with a library of unoptimised IR. Only an entry gets a Python wrapper."""
    flags: Any = compiler.Flags()
    only_ir = {"no_cpython_wrapper": not is_entry, "no_cfunc_wrapper": True}
    cpu_target.options.parse_as_flags(flags, {"nopython": True, **OPTIONS, **only_ir})
    flags.no_compile = True
    typing, target = cpu_target.typing_context, cpu_target.target_context
    library = _Library(target.codegen(), function.__qualname__)
    result = compiler.compile_extra(
        typing, target, function, arguments, None, flags, {}, library, _Pipeline
    )
    library._ensure_finalized()
    return result


class _Library(JITCodeLibrary):
    """Links IR together, but optimises the whole only when asked, and makes no machine code."""

    def optimise(self) -> None:
        super()._optimize_final_module()

    def _optimize_functions(self, ll_module: Any) -> None:
        # Without this first round some loops are not vectorised, but the wrapper has no loops.
        if ll_module.name != "wrapper":
            super()._optimize_functions(ll_module)

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


@register_pass(mutates_CFG=False, analysis_only=True)
class _SkipReferenceCounts(AnalysisPass):
    """Count no references in a function that only borrows its caller's arrays.

    The counts are a large part of the IR, and threads contend for them.
    """

    _name = "stackpower_skip_reference_counts"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        def holds_memory(kind: Any) -> bool:
            model = state.targetctx.data_model_manager[kind]
            return bool(model.contains_nrt_meminfo())

        def may_allocate(statement: Any) -> bool:
            if isinstance(statement, ir.SetItem | ir.StaticSetItem):
                operands = [each for each in statement.list_vars() if each is not statement.target]
                return any(holds_memory(state.typemap[each.name]) for each in operands)
            if not (isinstance(statement, ir.Assign) and isinstance(statement.value, ir.Expr)):
                return False
            value, result = statement.value, state.typemap[statement.target.name]
            if value.op == "getitem" and holds_memory(state.typemap[value.index.name]):
                return True
            is_method = isinstance(result, types.BoundFunction)
            return value.op not in _BORROWING and not is_method and holds_memory(result)

        body = (statement for block in state.func_ir.blocks.values() for statement in block.body)
        if not holds_memory(state.return_type) and not any(map(may_allocate, body)):
            state.targetctx = state.targetctx.subtarget(enable_nrt=False)
            vars(state.targetctx).pop("nrt", None)
        return False


class _Pipeline(compiler.CompilerBase):
    def define_pipelines(self) -> list[Any]:
        passes = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        passes.add_pass_after(_SkipReferenceCounts, IRLegalization)
        passes.finalize()
        return [passes]
