"""The argument types that a kernel is compiled for, read from its annotations.

So `prepare` can compile a kernel without calling it. An argument is an `int`, a `bool`, a
contiguous array, or a tuple or NamedTuple of those. A union gives one signature for each member,
and arguments that have the same union take the same member.
"""

import itertools
import typing
from collections.abc import Callable, Iterator, Mapping
from types import UnionType
from typing import Any

import numba
import numpy as np
from numba.core import types
from numpy.typing import NDArray

Signature = tuple[Any, ...]

# NDArray does not say how many dimensions an array has. These have more than one. Each is named as
# KERNEL.ARGUMENT or NAMED_TUPLE.FIELD.
DIMENSIONS = {
    "Work.plan": 2,
    "_choose.alleles": 2,
    "_choose.edits": 2,
    "_deal.out": 2,
    "_deal.rows": 2,
    "_find_alleles.alleles": 2,
    "_locate.found": 2,
    "_measure.pairs": 2,
    "_peel.rows": 2,
    "_refill.rows": 2,
    "_respell.found": 2,
    "_spell.pairs": 2,
    "_splice.edits": 2,
    "_step.out": 3,
    "_step.rows": 2,
    "_tabulate.odds": 2,
    "_walk.pairs": 2,
    "_walk.rows": 2,
    "arrange.rows": 2,
    "code_common.odds": 2,
    "code_copied.odds": 2,
    "code_copied.tracks": 2,
}


def declared(function: Callable[..., Any]) -> list[Signature]:
    """Return the signatures that the annotations allow, or raise TypeError."""
    hints = typing.get_type_hints(function)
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
        return [(f"{hint.__name__}.{k}", item) for k, item in typing.get_type_hints(hint).items()]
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
    if typing.get_origin(hint) not in (np.ndarray, NDArray):
        raise TypeError(f"{name} is annotated as {hint}, which a kernel cannot take")
    # NumPy writes NDArray[X] out as ndarray[shape, dtype[X]] in some releases only.
    item = typing.get_args(hint)[-1]
    (item,) = typing.get_args(item) or (item,)
    return types.Array(numba.from_dtype(np.dtype(item)), DIMENSIONS.get(name, 1), "C")
