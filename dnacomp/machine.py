"""Machine instructions for kernels: unaligned little-endian loads and stores, bit counts, block copies.

Integers are int64 throughout, since numba turns a mix of signed and unsigned into a float. Places
are byte offsets, whatever the array's type. With NUMBA_BOUNDSCHECK=1 every access is checked.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import config, types
from numba.core import cgutils
from numba.extending import intrinsic

from dnacomp.arrays import Array

EACH_BYTE = 0x0101010101010101
GOLDEN = 0x9E3779B97F4A7C15 - (1 << 64)  # multiplying by it mixes a number into its high bits

_I64, _I32, _BYTE = ir.IntType(64), ir.IntType(32), ir.IntType(8)


def _integers(context: Any, builder: Any, signature: Any, args: Any) -> list[Any]:
    """The arguments, with each integer widened to 64 bits."""
    return [
        value if isinstance(kind, types.Array) else context.cast(builder, value, kind, types.int64)
        for kind, value in zip(signature.args, args, strict=True)
    ]


def _pointer(context: Any, builder: Any, kind: Any, array: Any, at: Any, size: Any) -> Any:
    fields = context.make_array(kind)(context, builder, array)
    if config.BOUNDSCHECK:
        beyond = builder.icmp_signed(">", builder.add(at, size), builder.mul(fields.nitems, fields.itemsize))
        negative = builder.icmp_signed("<", builder.or_(at, size), _I64(0))
        with builder.if_then(builder.or_(beyond, negative), likely=False):
            context.call_conv.return_user_exc(builder, IndexError, ("memory access is out of bounds",))
    return builder.gep(builder.bitcast(fields.data, _BYTE.as_pointer()), [at])


def _contiguous(*kinds: Any) -> bool:
    return all(isinstance(kind, types.Array) and kind.layout == "C" for kind in kinds)


def _loader(bits: int) -> Callable[[Array, int], int]:
    def load(typing: Any, array: Any, at: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            data, place = _integers(context, builder, signature, args)
            pointer = _pointer(context, builder, array, data, place, _I64(bits // 8))
            value = builder.load(builder.bitcast(pointer, ir.IntType(bits).as_pointer()), align=1)
            return builder.zext(value, _I64)

        return (types.int64(array, at), build) if _contiguous(array) else None

    return intrinsic(load)


def _storer(bits: int) -> Callable[[Array, int, int], None]:
    def store(typing: Any, array: Any, at: Any, value: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
            data, place, word = _integers(context, builder, signature, args)
            pointer = _pointer(context, builder, array, data, place, _I64(bits // 8))
            narrow = ir.IntType(bits)
            builder.store(builder.trunc(word, narrow), builder.bitcast(pointer, narrow.as_pointer()), align=1)

        return (types.void(array, at, value), build) if _contiguous(array) else None

    return intrinsic(store)


def _unary(operation: Callable[[Any, Any], Any]) -> Callable[[int], int]:
    def unary(typing: Any, value: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return operation(builder, *_integers(context, builder, signature, args))

        return types.int64(value), build

    return intrinsic(unary)


def _shift_right(typing: Any, value: Any, bits: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.lshr(*_integers(context, builder, signature, args))

    return types.int64(value, bits), build


def _multiply_add(typing: Any, one: Any, other: Any, term: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        left, right, addend = _integers(context, builder, signature, args)
        return builder.add(builder.mul(left, right), addend)

    return types.int64(one, other, term), build


def _copy_bytes(typing: Any, target: Any, to: Any, source: Any, start: Any, size: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        out, out_at, data, data_at, count = _integers(context, builder, signature, args)
        destination = _pointer(context, builder, target, out, out_at, count)
        cgutils.raw_memmove(
            builder, destination, _pointer(context, builder, source, data, data_at, count), count, 1
        )

    return (types.void(target, to, source, start, size), build) if _contiguous(target, source) else None


def _fill_bytes(typing: Any, target: Any, to: Any, size: Any, value: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        out, at, count, byte = _integers(context, builder, signature, args)
        cgutils.memset(
            builder, _pointer(context, builder, target, out, at, count), count, builder.trunc(byte, _BYTE)
        )

    return (types.void(target, to, size, value), build) if _contiguous(target) else None


def _prefetch(typing: Any, array: Any, at: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        data, place = _integers(context, builder, signature, args)
        pointer = _pointer(context, builder, array, data, place, _I64(0))
        kind = ir.FunctionType(ir.VoidType(), [pointer.type, _I32, _I32, _I32])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [pointer, _I32(0), _I32(3), _I32(1)])  # to read, into all caches, as data

    return (types.void(array, at), build) if _contiguous(array) else None


load8, load16, load32, load64 = (
    _loader(8),
    _loader(16),
    _loader(32),
    _loader(64),
)  # (array, at), zero-extended
store8, store16, store32, store64 = _storer(8), _storer(16), _storer(32), _storer(64)  # (array, at, value)
wide: Callable[[Any], int] = np.int64  # type: ignore[assignment]  # an array's element, as an int64
popcount = _unary(lambda builder, word: builder.ctpop(word))
trailing_zeros = _unary(lambda builder, word: builder.cttz(word, cgutils.false_bit))  # 64 for 0
bit_length = _unary(lambda builder, word: builder.sub(_I64(64), builder.ctlz(word, cgutils.false_bit)))
swap_bytes = _unary(lambda builder, word: builder.bswap(word))
shift_right: Callable[[int, int], int] = intrinsic(_shift_right)  # fills with zeros, whatever the sign
# `one * other + term` modulo 2 ** 64. numba lets LLVM assume that its own + and * never overflow.
multiply_add: Callable[[int, int, int], int] = intrinsic(_multiply_add)
copy_bytes: Callable[[Array, int, Array, int, int], None] = intrinsic(
    _copy_bytes
)  # target, to, source, start, size
fill_bytes: Callable[[Array, int, int, int], None] = intrinsic(_fill_bytes)  # target, to, size, value
prefetch: Callable[[Array, int], None] = intrinsic(_prefetch)
