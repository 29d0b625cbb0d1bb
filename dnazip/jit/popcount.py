"""The machine instruction that counts set bits."""

from collections.abc import Callable
from typing import Any, cast

from numba.core import types
from numba.extending import intrinsic


@intrinsic
def _count_ones(context: Any, value: Any) -> Any:
    return types.int64(types.int64), lambda context, builder, _, args: builder.ctpop(args[0])


# The number of set bits in an int64.
count_ones = cast(Callable[[int], int], _count_ones)
