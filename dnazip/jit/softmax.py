"""Vector instructions that predict one of sixteen symbols from the sum of several rows of scores.

A score is the base-2 logarithm of a symbol's weight, in units of 2 ** -20. The first three rows of
the table are scratch: the symbols' running totals, their weights, and their errors.
"""

from collections.abc import Callable
from typing import Any, cast

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic

LANES = 16
TOTALS, WEIGHTS, _ERRORS, SCRATCH = range(0, 4 * LANES, LANES)

_CELL = ir.IntType(32)
_ROW = ir.VectorType(_CELL, LANES)
_SYMBOLS = _ROW(list(range(LANES)))


def _all(value: int) -> Any:
    return _ROW([value] * LANES)


def _spread(builder: Any, value: Any) -> Any:
    one = builder.insert_element(_ROW(None), builder.trunc(value, _CELL), _CELL(0))
    return builder.shuffle_vector(one, one, _ROW(None))


def _row(context: Any, builder: Any, signature: Any, args: Any, at: Any) -> Any:
    """Return a pointer to the row at cell `at` of the table, which is the first argument."""
    table = context.make_array(signature.args[0])(context, builder, args[0])
    if context.enable_boundscheck:
        for cell in (at, builder.add(at, at.type(LANES - 1))):
            cgutils.do_boundscheck(context, builder, cell, table.nitems)
    return builder.bitcast(builder.gep(table.data, [at]), _ROW.as_pointer())


@intrinsic
def _predict(context: Any, table: Any, rows: Any, symbols: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        scores = _ROW(None)
        for at in cgutils.unpack_tuple(builder, args[1]):
            row = _row(context, builder, signature, args, at)
            scores = builder.add(scores, builder.load(row, align=4))
        used = builder.icmp_signed("<", _SYMBOLS, _spread(builder, args[2]))
        best = builder.select(used, scores, _all(-(1 << 31)))
        for distance in (8, 4, 2, 1):
            other = builder.shuffle_vector(best, best, _ROW([i ^ distance for i in range(LANES)]))
            best = builder.select(builder.icmp_signed(">", other, best), other, best)
        gap, widest = builder.sub(best, scores), _all(17 << 20)
        gap = builder.select(builder.icmp_unsigned("<", gap, widest), gap, widest)
        # 2 ** -gap, along straight lines between the powers of two.
        line = builder.sub(_all(1 << 21), builder.and_(gap, _all((1 << 20) - 1)))
        weights = builder.lshr(line, builder.add(builder.lshr(gap, _all(20)), _all(5)))
        totals = weights = builder.select(used, builder.add(weights, _all(1)), _ROW(None))
        for distance in (1, 2, 4, 8):
            earlier = _ROW([i - distance if i >= distance else LANES for i in range(LANES)])
            totals = builder.add(totals, builder.shuffle_vector(totals, _ROW(None), earlier))
        for at, value in ((TOTALS, totals), (WEIGHTS, weights)):
            builder.store(value, _row(context, builder, signature, args, args[2].type(at)), align=4)

    return types.void(table, rows, types.int64), build


# predict(table, rows, symbols): set the totals and weights of the first `symbols` symbols, from the
# rows that start at the cells `rows`. Each of them gets a weight from 1 to 2 ** 16 + 1.
predict = cast(Callable[[Any, tuple[int, ...], int], None], _predict)


@intrinsic
def _symbol_at(context: Any, table: Any, place: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        totals = _row(context, builder, signature, args, args[1].type(TOTALS))
        passed = builder.icmp_signed("<=", builder.load(totals, align=4), _spread(builder, args[1]))
        return builder.ctpop(builder.zext(builder.bitcast(passed, ir.IntType(LANES)), args[1].type))

    return types.int64(table, types.int64), build


# symbol_at(table, place): how many of the running totals are at most `place`.
symbol_at = cast(Callable[[Any, int], int], _symbol_at)


@intrinsic
def _note_errors(context: Any, table: Any, symbol: Any, scale: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        weights, errors = (
            _row(context, builder, signature, args, args[1].type(at)) for at in (WEIGHTS, _ERRORS)
        )
        seen = builder.icmp_signed("==", _SYMBOLS, _spread(builder, args[1]))
        expected = builder.mul(builder.load(weights, align=4), _spread(builder, args[2]))
        actual = builder.select(seen, _all(1 << 30), _ROW(None))
        builder.store(builder.sub(actual, expected), errors, align=4)

    return types.void(table, types.int64, types.int64), build


# note_errors(table, symbol, scale): keep how far the last prediction was from `symbol`, in units
# of 2 ** -30. `scale` is 2 ** 30 over the total of the weights.
note_errors = cast(Callable[[Any, int, int], None], _note_errors)


@intrinsic
def _learn(context: Any, table: Any, at: Any, shift: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        row, errors = (
            _row(context, builder, signature, args, at) for at in (args[1], args[1].type(_ERRORS))
        )
        change = builder.ashr(builder.load(errors, align=4), _spread(builder, args[2]))
        builder.store(builder.add(builder.load(row, align=4), change), row, align=4)

    return types.void(table, types.int64, types.int64), build


# learn(table, at, shift): add the kept errors, shifted right, to the row at cell `at`.
learn = cast(Callable[[Any, int, int], None], _learn)
