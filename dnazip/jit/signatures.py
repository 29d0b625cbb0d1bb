"""The argument types that a kernel is compiled for, read from its annotations.

So `prepare` can compile a kernel without calling it. An argument is an `int`, a `bool`, a
contiguous array (see `arrays` for the names), or a tuple or NamedTuple of those. A union gives one
signature for each member, and arguments that have the same union take the same member.
"""

import itertools
import typing
from collections.abc import Callable, Iterator, Mapping
from types import UnionType
from typing import Annotated, Any

import numba
import numpy as np
from numba.core import types
from numpy.typing import NDArray

Signature = tuple[Any, ...]


def declared(function: Callable[..., Any]) -> list[Signature]:
    """Return the signatures that the annotations allow, or raise TypeError."""
    hints = typing.get_type_hints(function, include_extras=True)
    code = function.__code__
    names = code.co_varnames[: code.co_argcount]
    if missing := [name for name in names if name not in hints]:
        raise TypeError(f"{function.__name__} has no annotation for {', '.join(missing)}")
    arguments = {f"{function.__name__}.{name}": hints[name] for name in names}
    unions = list(dict.fromkeys(union for hint in arguments.values() for union in _unions(hint)))
    signatures = []
    for members in itertools.product(*map(typing.get_args, unions)):
        chosen = dict(zip(unions, members, strict=True))
        signatures.append(tuple(_kind(name, hint, chosen) for name, hint in arguments.items()))
    return signatures


def _items(hint: Any) -> list[tuple[str, Any]]:
    """Return the name and the annotation of each item of a tuple."""
    if hasattr(hint, "_fields"):
        fields = typing.get_type_hints(hint, include_extras=True)
        return [(f"{hint.__name__}.{name}", item) for name, item in fields.items()]
    if typing.get_origin(hint) is tuple:
        return [("an item of a tuple", item) for item in typing.get_args(hint)]
    return []


def _unions(hint: Any) -> Iterator[Any]:
    if typing.get_origin(hint) in (UnionType, typing.Union):
        yield hint
    for _, item in _items(hint):
        yield from _unions(item)


def _kind(name: str, hint: Any, chosen: Mapping[Any, Any]) -> Any:
    hint = chosen.get(hint, hint)
    if hint in (int, bool, type(None)):
        return numba.typeof(hint())
    if items := _items(hint):
        kinds = [_kind(*item, chosen) for item in items]
        return types.BaseTuple.from_types(kinds, hint if hasattr(hint, "_fields") else None)
    hint, dimensions = typing.get_args(hint) if typing.get_origin(hint) is Annotated else (hint, 1)
    if typing.get_origin(hint) not in (np.ndarray, NDArray):
        raise TypeError(f"{name} is annotated as {hint}, which a kernel cannot take")
    # NumPy writes NDArray[X] out as ndarray[shape, dtype[X]] in some releases only.
    item = typing.get_args(hint)[-1]
    (item,) = typing.get_args(item) or (item,)
    return types.Array(numba.from_dtype(np.dtype(item)), dimensions, "C")
