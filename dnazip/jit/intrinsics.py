"""Machine instructions that kernels need and Python cannot express."""

from collections.abc import Callable
from typing import Any, cast

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic


def _instruction(build: Callable[..., Any]) -> Callable[..., int]:
    """Make an operation on two int64 values from a function that emits its LLVM instructions."""

    def typer(context: Any, left: Any, right: Any) -> Any:
        signature = types.int64(types.int64, types.int64)
        return signature, lambda _context, builder, _signature, args: build(builder, *args)

    return cast(Callable[..., int], intrinsic(typer))


# Division of a value that is not negative by a positive one, without the fix-ups of `//`.
divide = _instruction(lambda builder, left, right: builder.udiv(left, right))


@intrinsic
def _bit_length(context: Any, value: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        zeros = builder.ctlz(args[0], context.get_constant(types.boolean, False).type(0))
        return builder.sub(args[0].type(64), zeros)

    return types.int64(types.int64), build


# `int.bit_length` for a value that is not negative.
bit_length = cast(Callable[[int], int], _bit_length)


@intrinsic
def _count_ones(context: Any, value: Any) -> Any:
    return types.int64(types.int64), lambda context, builder, _, args: builder.ctpop(args[0])


# The number of set bits in an int64.
count_ones = cast(Callable[[int], int], _count_ones)


def _check_range(context: Any, builder: Any, start: Any, count: Any, size: Any) -> None:
    """Do for several items what NUMBA_BOUNDSCHECK does for one."""
    past = builder.icmp_unsigned(">", start, size)
    too_many = builder.icmp_unsigned(">", count, builder.sub(size, start))
    with cgutils.if_unlikely(builder, builder.or_(past, too_many)):
        context.call_conv.return_user_exc(builder, IndexError, ("range is out of bounds",))


@intrinsic
def _load_word(context: Any, data: Any, at: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        array = context.make_array(signature.args[0])(context, builder, args[0])
        if context.enable_boundscheck:
            _check_range(context, builder, args[1], args[1].type(8), array.nitems)
        pointer = builder.bitcast(builder.gep(array.data, [args[1]]), args[1].type.as_pointer())
        return builder.load(pointer, align=1)

    return types.int64(data, types.int64), build


# The eight bytes of a uint8 array from an index on, as a little-endian int64.
load_word = cast(Callable[[Any, int], int], _load_word)


@intrinsic
def _move(context: Any, target: Any, at: Any, source: Any, start: Any, count: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        if context.enable_boundscheck:
            for array, index in ((0, 1), (2, 3)):
                size = context.make_array(signature.args[array])(
                    context, builder, args[array]
                ).nitems
                _check_range(context, builder, args[index], args[4], size)
        into, out_of = (
            builder.gep(context.make_array(signature.args[i])(context, builder, args[i]).data, [j])
            for i, j in ((0, args[1]), (2, args[3]))
        )
        cgutils.raw_memmove(builder, into, out_of, args[4], target.dtype.bitwidth // 8)

    return types.void(target, types.int64, source, types.int64, types.int64), build


# move(target, at, source, start, count): memmove between arrays of one type.
move = cast(Callable[[Any, int, Any, int, int], None], _move)


@intrinsic
def _add_from(context: Any, table: Any, at: Any, first: Any, step: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        array = context.make_array(signature.args[0])(context, builder, args[0])
        if context.enable_boundscheck:
            _check_range(context, builder, args[1], args[1].type(16), array.nitems)
        lanes = ir.VectorType(ir.IntType(32), 16)

        def spread(value: Any) -> Any:
            one = builder.insert_element(
                lanes(None), builder.trunc(value, lanes.element), value.type(0)
            )
            return builder.shuffle_vector(one, one, lanes(None))

        chosen = builder.icmp_signed(">=", lanes(list(range(16))), spread(args[2]))
        pointer = builder.bitcast(builder.gep(array.data, [args[1]]), lanes.as_pointer())
        steps = builder.select(chosen, spread(args[3]), lanes(None))
        builder.store(builder.add(builder.load(pointer, align=4), steps), pointer, align=4)

    return types.void(table, types.int64, types.int64, types.int64), build


# add_from(table, at, first, step): `table[at + first : at + 16] += step` for int32, as one vector.
add_from = cast(Callable[[Any, int, int, int], None], _add_from)


@intrinsic
def _prefetch(context: Any, data: Any, at: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        start = context.make_array(signature.args[0])(context, builder, args[0]).data
        address = builder.bitcast(builder.gep(start, [args[1]]), cgutils.voidptr_t)
        word = ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, word, word, word])
        call = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(call, [address, word(0), word(3), word(1)])

    return types.void(data, types.int64), build


# Start to bring an item into the processor's cache. An index out of bounds does no harm.
prefetch = cast(Callable[[Any, int], None], _prefetch)


@intrinsic
def _plane(context: Any, data: Any, at: Any, bit: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        start = context.make_array(signature.args[0])(context, builder, args[0]).data
        lanes = ir.VectorType(ir.IntType(8), 64)
        loaded = builder.load(
            builder.bitcast(builder.gep(start, [args[1]]), lanes.as_pointer()), align=1
        )
        one = builder.insert_element(
            lanes(None), builder.trunc(args[2], lanes.element), args[2].type(0)
        )
        mask = builder.shuffle_vector(one, one, ir.VectorType(ir.IntType(32), 64)(None))
        chosen = builder.icmp_unsigned("!=", builder.and_(loaded, mask), lanes(None))
        return builder.bitcast(chosen, args[1].type)

    return types.int64(data, types.int64, types.int64), build


# plane(data, at, bit): bit i says whether `data[at + i] & bit`, for 64 bytes.
plane = cast(Callable[[Any, int, int], int], _plane)


@intrinsic
def _count_in_runs(
    context: Any, starts: Any, ends: Any, at: Any, place: Any, low: Any, high: Any
) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        lanes, runs = ir.VectorType(ir.IntType(16), 16), []
        for kind, value in zip(signature.args[:2], args, strict=False):
            array = context.make_array(kind)(context, builder, value)
            if context.enable_boundscheck:
                _check_range(context, builder, args[2], args[2].type(16), array.nitems)
            pointer = builder.bitcast(builder.gep(array.data, [args[2]]), lanes.as_pointer())
            runs.append(builder.load(pointer, align=2))

        def call(name: str, result: Any, *values: Any) -> Any:
            kind = ir.FunctionType(result, [lanes] * len(values))
            found = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v16i16")
            return builder.call(found, values)

        def spread(value: Any) -> Any:
            short = builder.trunc(value, lanes.element)
            one = builder.insert_element(lanes(None), short, value.type(0))
            return builder.shuffle_vector(one, one, ir.VectorType(ir.IntType(32), 16)(None))

        def covered(first: Any, end: Any) -> Any:
            sizes = call("usub.sat", lanes, call("umin", lanes, runs[1], spread(end)), first)
            return builder.zext(call("vector.reduce.add", lanes.element, sizes), end.type)

        within = covered(call("umax", lanes, runs[0], spread(args[4])), args[5])
        return builder.or_(covered(runs[0], args[3]), builder.shl(within, within.type(32)))

    return types.int64(starts, ends, *[types.int64] * 4), build


# count_in_runs(starts, ends, at, place, low, high): how much of the 16 uint16 ranges from index
# `at` lies before `place`, plus 2 ** 32 times how much lies from `low` to `high`.
count_in_runs = cast(Callable[[Any, Any, int, int, int, int], int], _count_in_runs)


def _extreme(comparison: str) -> Any:
    def typer(context: Any, *values: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            kinds = signature.args[0]
            best, *others = (
                context.cast(builder, value, kind, types.int64)
                for value, kind in zip(cgutils.unpack_tuple(builder, args[0]), kinds, strict=True)
            )
            for other in others:
                best = builder.select(builder.icmp_signed(comparison, other, best), other, best)
            return best

        return types.int64(types.StarArgTuple.from_types(values)), build

    return intrinsic(typer)


@intrinsic
def _widen(context: Any, value: Any) -> Any:
    return types.int64(types.int64), lambda context, builder, signature, args: args[0]


# Inside kernels these give an int64, whatever integers they are given. Numba's own keep narrow
# and unsigned types, and are compiled anew for each mixture of them.
BUILTINS = {min: _extreme("<"), max: _extreme(">"), int: _widen}
