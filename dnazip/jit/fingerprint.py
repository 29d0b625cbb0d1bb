"""A digest of everything that decides a kernel's machine code, and of little else.

It follows the names in a function's bytecode to the helpers, instructions and constants that they
stand for. Paths, dates, line numbers, comments and the rest of the module play no part. A value
of a kind that is not listed here raises TypeError, and its kernel is then never cached.
"""

import builtins
import enum
import hashlib
import opcode
import sys
from collections.abc import Iterator
from types import BuiltinFunctionType, CodeType, FunctionType, ModuleType
from typing import Any, cast

import llvmlite
import numba
import numpy as np
from llvmlite import ir
from numba.core import types
from numba.core.dispatcher import Dispatcher
from numba.core.extending import _Intrinsic

from dnazip.jit import compiler

# What comes from these is settled by its name and the versions in `_TOOLS`.
_LIBRARIES = {"builtins", "llvmlite", "math", "numba", "numpy", "operator", "_operator", "typing"}
_SETTINGS = ("BOUNDSCHECK", "DEBUGINFO_DEFAULT", "LOOP_VECTORIZE", "OPT", "SLP_VECTORIZE")
_PLAIN = (type(None), type(...), bool, int, float, str, bytes, range, slice)
_LOAD_GLOBAL, _IMPORT_NAME = opcode.opmap["LOAD_GLOBAL"], opcode.opmap["IMPORT_NAME"]

# The compiler is read now: by the time of a first call, an upgrade may have replaced its file.
_TOOLS = (
    hashlib.sha256(cast(Any, compiler.__loader__).get_data(compiler.__file__)).hexdigest(),
    sys.implementation.cache_tag,
    getattr(sys, "abiflags", ""),
    numba.__version__,
    llvmlite.__version__,
    np.__version__,
)


class Fingerprint:
    """`digest` stands for one kernel with one signature; `reached` has each function's own."""

    def __init__(self, function: FunctionType, signature: tuple[Any, ...]) -> None:
        self.name = function.__name__
        self.reached: dict[FunctionType, str] = {}
        settings = [repr(getattr(numba.config, name, None)) for name in _SETTINGS]
        parts = self._describe((function, signature, tuple(compiler.BUILTINS.items())))
        self.digest = _digest((_TOOLS, settings, parts))

    def _describe(self, value: Any, attributes: tuple[str, ...] = ()) -> Any:
        """Return plain data for `value`. Of a module, only the given `attributes` count."""
        if type(value) in _PLAIN:
            return value
        if isinstance(value, tuple | list):
            return self._describe(type(value)), [self._describe(v, attributes) for v in value]
        if isinstance(value, frozenset):
            return sorted(repr(self._describe(item)) for item in value)
        if isinstance(value, enum.Enum):
            return self._describe(type(value)), value.name
        if isinstance(value, np.ndarray | np.generic) and not value.dtype.hasobject:
            content = hashlib.sha256(value.tobytes()).hexdigest()
            return type(value).__name__, value.dtype.descr, value.shape, value.strides, content
        if isinstance(value, types.BaseTuple):
            named = getattr(value, "instance_class", None)
            return type(value).__name__, self._describe((named, *value.types))
        if isinstance(value, types.Array | types.Number | types.Boolean | types.NoneType):
            return type(value).__name__, value.name
        if isinstance(value, ir.Type | ir.Constant):
            return "LLVM", str(value)
        if isinstance(value, types.Omitted):
            return "omitted", self._describe(value.value)
        if isinstance(value, CodeType):
            return self._code(value)
        if isinstance(value, Dispatcher):
            return repr(sorted(value.targetoptions.items())), self._describe(value.py_func)
        if isinstance(value, _Intrinsic):
            return "intrinsic", self._describe(value._defn)
        if isinstance(value, ModuleType):
            if value.__name__.partition(".")[0] in _LIBRARIES:
                return "module", value.__name__
            return [
                (name, self._describe(vars(value)[name], attributes[:at] + attributes[at + 1 :]))
                for at, name in enumerate(attributes)
                if name in vars(value)
            ]
        if isinstance(value, type | FunctionType | BuiltinFunctionType):
            return value.__module__, value.__qualname__, self._definition(value)
        raise TypeError(f"a kernel that uses a {type(value).__name__} cannot be cached")

    def _definition(self, value: Any) -> Any:
        if str(value.__module__).partition(".")[0] in _LIBRARIES:
            return None
        if isinstance(value, FunctionType):
            return self._function(value)
        if isinstance(value, enum.EnumType):
            members: Any = value.__members__
            return issubclass(value, int), [(n, self._describe(members[n].value)) for n in members]
        if hasattr(value, "_fields"):
            return value._fields, self._describe(tuple(value._field_defaults.items()))
        if isinstance(value, type) and issubclass(value, Exception):
            return None
        raise TypeError(f"a kernel that uses {value.__qualname__} cannot be cached")

    def _function(self, function: FunctionType) -> str:
        if function not in self.reached:
            self.reached[function] = "recursive"
            codes = list(_nested(function.__code__))
            scope = function.__globals__
            used = [
                scope[name] if name in scope else getattr(builtins, name)
                for name in dict.fromkeys(name for code in codes for name in _global_names(code))
            ]
            parts = (
                function.__code__,
                used,
                [cell.cell_contents for cell in function.__closure__ or ()],
                function.__defaults__,
                tuple((function.__kwdefaults__ or {}).items()),
                compiler.attribute_of(function),
            )
            attributes = tuple(dict.fromkeys(name for code in codes for name in code.co_names))
            self.reached[function] = _digest(self._describe(parts, attributes))
        return self.reached[function]

    def _code(self, code: CodeType) -> Any:
        arguments = code.co_argcount, code.co_kwonlyargcount, code.co_flags
        names = code.co_names, code.co_varnames, code.co_freevars, code.co_cellvars
        steps = code.co_code.hex(), code.co_exceptiontable
        return arguments, names, steps, self._describe(code.co_consts)


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


def _global_names(code: CodeType) -> Iterator[str]:
    """Yield what `dis` would list for LOAD_GLOBAL. It takes too long to be run at every start."""
    operations, arguments = code.co_code[::2], code.co_code[1::2]
    if _IMPORT_NAME in operations:
        raise TypeError(f"{code.co_name} has an import inside it, and cannot be cached")
    at = -1
    while (at := operations.find(_LOAD_GLOBAL, at + 1)) >= 0:
        high = arguments[at - 1] if at and operations[at - 1] == opcode.EXTENDED_ARG else 0
        yield code.co_names[((high << 8) | arguments[at]) >> 1]


def _digest(parts: Any) -> str:
    return hashlib.sha256(ascii(parts).encode()).hexdigest()
