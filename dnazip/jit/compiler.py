"""Numba's compiler, cut down to what kernels need, so that a first run does not wait for long.

Left to itself, Numba optimises and generates code for every helper, then again inside each of its
callers, and once more for every mixture of integer types that it is called with. Here a helper is
only translated, once, with int64 for its integers; its kernel is optimised as a whole. Passes for
features that kernels do not use are left out. This reaches below Numba's public interface, which
is why pyproject.toml names the versions that it was tested with.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from llvmlite.binding import Linkage
from numba.core import compiler, ir, registry, typed_passes, types, untyped_passes
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler_machinery import FunctionPass, PassManager, register_pass
from numba.core.errors import TypingError
from numba.core.imputils import lower_builtin
from numba.core.lowering import Lower
from numba.core.typing.templates import AbstractTemplate, infer_global

from dnazip.jit.intrinsics import BUILTINS


class _Pass(FunctionPass):
    def __init__(self) -> None:
        super().__init__()


@register_pass(mutates_CFG=False, analysis_only=False)
class _WideBuiltins(_Pass):
    _name = "dnazip_wide_builtins"

    def run_pass(self, state: Any) -> bool:
        for block in state.func_ir.blocks.values():
            for statement in block.find_insts(ir.Assign):
                found = statement.value
                if isinstance(found, ir.Global) and found.name in ("min", "max", "int"):
                    found.name, found.value = f"wide_{found.name}", BUILTINS[found.value]
        return True


@register_pass(mutates_CFG=False, analysis_only=True)
class _NoFloats(_Pass):
    """A variable that is now int64 and now uint64 silently becomes a float. Refuse that."""

    _name = "dnazip_no_floats"

    def run_pass(self, state: Any) -> bool:
        floats = [name for name, kind in state.typemap.items() if isinstance(kind, types.Float)]
        if floats:
            raise TypeError(f"{state.func_id.func_qualname} has floating-point values: {floats}")
        return False


@register_pass(mutates_CFG=False, analysis_only=False)
class _UnsignedIndices(_Pass):
    """Spare every array access the test for a negative index. Only a constant may be one."""

    _name = "dnazip_unsigned_indices"

    def run_pass(self, state: Any) -> bool:
        for node, signature in list(state.calltypes.items()):
            if isinstance(node, ir.SetItem) or getattr(node, "op", None) == "getitem":
                array, index, *value = signature.args
                if isinstance(array, types.Array) and isinstance(index, types.Integer):
                    del state.calltypes[node]
                    state.calltypes[node] = signature.return_type(array, types.uintp, *value)
        return True


class _WrappingLower(Lower):
    def post_lower(self) -> None:
        for block in self.function.blocks:
            for instruction in block.instructions:
                if instruction.opname in ("add", "sub", "mul"):
                    instruction.flags = []
        super().post_lower()


class _Sealed(JITCodeLibrary):
    """A kernel whose helpers are its own, so that LLVM may change how they are called.

    An array travels as seven arguments, of which a helper reads one or two. Numba's linkage
    would oblige every call to pass them all. Internal linkage would not do: the JIT keeps such
    names, and would bind a later caller to the changed function.
    """

    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if function.linkage == Linkage.linkonce_odr:
                function.linkage = Linkage.private
        super()._optimize_final_module()


@register_pass(mutates_CFG=False, analysis_only=True)
class _SealKernel(_Pass):
    _name = "dnazip_seal_kernel"

    def run_pass(self, state: Any) -> bool:
        if state.library is None:  # A helper comes with its own.
            state.library = _Sealed(state.targetctx.codegen(), state.func_id.func_qualname)
            state.library.enable_object_caching()
        return False


@register_pass(mutates_CFG=True, analysis_only=False)
class _WrappingLowering(typed_passes.NativeLowering):
    """Let int64 wrap around, as hashes need. Numba tells LLVM that it never overflows."""

    _name = "dnazip_wrapping_lowering"
    lowering_class = _WrappingLower


class Pipeline(compiler.CompilerBase):
    def define_pipelines(self) -> list[Any]:
        manager = PassManager("dnazip")
        for step in (
            untyped_passes.TranslateByteCode,
            untyped_passes.FixupArgs,
            untyped_passes.IRProcessing,
            _WideBuiltins,
            untyped_passes.GenericRewrites,
            untyped_passes.ReconstructSSA,
            typed_passes.NopythonTypeInference,
            _NoFloats,
            _UnsignedIndices,
            _SealKernel,
            typed_passes.PreLowerStripPhis,
            typed_passes.IRLegalization,
            typed_passes.AnnotateTypes,
            _WrappingLowering,
            typed_passes.NoPythonBackend,
        ):
            manager.add_pass(step)
        manager.finalize()
        return [manager]


KERNEL_OPTIONS: dict[str, Any] = {
    "_nrt": False,
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
    "nogil": True,
    "pipeline_class": Pipeline,
}


class _Unoptimised(JITCodeLibrary):
    """LLVM code that is only ever linked into a kernel."""

    attribute: str | None = None

    def add_ir_module(self, module: Any) -> None:
        for function in module.functions:
            if function.blocks and self.attribute:
                function.attributes.add(self.attribute)
        super().add_ir_module(module)

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


def _widened(kind: Any) -> Any:
    kind = types.unliteral(kind)
    return types.int64 if isinstance(kind, types.Integer) else kind


def _translate(function: Callable[..., Any], kinds: tuple[Any, ...], attribute: str | None) -> Any:
    flags = compiler.Flags()
    flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
    flags.error_model, flags.nrt = "numpy", False
    typing, target = registry.cpu_target.typing_context, registry.cpu_target.target_context
    library = _Unoptimised(target.codegen(), function.__name__)
    library.attribute = attribute
    return compiler.compile_extra(
        typing, target, function, kinds, None, flags, {}, library, Pipeline
    )


@dataclass
class _Helper:
    attribute: str | None
    translated: dict[tuple[Any, ...], Any] = field(default_factory=dict)
    fingerprint: str | None = None


_helpers: dict[Callable[..., Any], _Helper] = {}


def attribute_of(function: Callable[..., Any]) -> str | None:
    return _helpers[function].attribute if function in _helpers else "not a helper"


def forget_changed_helpers(fingerprints: Mapping[Any, str | None]) -> None:
    """Drop what was translated before a constant was changed, as a test may do."""
    for function, fingerprint in fingerprints.items():
        if (helper := _helpers.get(function)) and helper.fingerprint != fingerprint:
            helper.translated.clear()
            helper.fingerprint = fingerprint


def forget_helpers() -> None:
    forget_changed_helpers(dict.fromkeys(_helpers))


def register_subroutine(function: Callable[..., Any], attribute: str | None) -> None:
    """Let compiled code call `function`, with positional arguments. `attribute` is LLVM's."""
    translated = _helpers.setdefault(function, _Helper(attribute)).translated

    def translation(kinds: tuple[Any, ...]) -> Any:
        if kinds not in translated:
            translated[kinds] = _translate(function, kinds, attribute)
        return translated[kinds]

    class Template(AbstractTemplate):
        key = function

        def generic(self, args: Any, keywords: Any) -> Any:
            if keywords:
                raise TypingError(f"{function.__name__} takes no keywords in compiled code")
            kinds = tuple(map(_widened, args))
            return translation(kinds).signature.return_type(*kinds)

    def call(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        result = translation(signature.args)
        context.add_linking_libs([result.library])
        return context.call_internal(builder, result.fndesc, result.signature, args)

    infer_global(function, types.Function(Template))
    lower_builtin(function, types.VarArg(types.Any))(call)
