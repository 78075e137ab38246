"""Vectors for Numba, with one respondent in each lane.

LLVM lowers them to whatever the processor has: AVX-512, AVX2 or NEON. Arithmetic mixes freely
with scalars, and a comparison gives 1 or 0 in each lane.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils, config
from numba.core.codegen import get_host_cpu_features
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

HAS_AVX512 = "+avx512f" in (
    get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES
)

WIDTH = 32 if HAS_AVX512 else 16
"""Respondents in a block. Two registers' worth hides the latency of each operation; with more,
the sums of the inner loops no longer fit in the registers."""

OCTET = 8
"""Rows of the small double-precision matrices are padded to a multiple of this."""

_CACHE_LINE = 64
_I32 = ir.IntType(32)
_INTEGERS = ir.VectorType(_I32, WIDTH)


class Vector(types.Type):
    def __init__(self, dtype: Any, width: int) -> None:
        self.dtype, self.width = dtype, width
        super().__init__(f"Vector({dtype}, {width})")


class Vectors(types.Type):
    """Consecutive vectors in memory. Bytes are read as floats."""

    def __init__(self, dtype: Any, width: int) -> None:
        self.dtype, self.width = dtype, width
        self.vector = Vector(types.float32 if dtype == types.int8 else dtype, width)
        super().__init__(f"Vectors({dtype}, {width})")


LANES = Vector(types.float32, WIDTH)


@register_model(Vector)
@register_model(Vectors)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Vector | Vectors) -> None:
        vector = ir.VectorType(manager.lookup(kind.dtype).get_value_type(), kind.width)
        super().__init__(manager, kind, vector if isinstance(kind, Vector) else vector.as_pointer())


def aligned_zeros(shape: tuple[int, ...], dtype: Any = np.float32) -> np.ndarray:
    """Zeros that start on a cache line, so that no vector straddles two."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    raw = np.zeros(size + _CACHE_LINE, np.uint8)
    skip = -raw.ctypes.data % _CACHE_LINE
    return raw[skip : skip + size].view(dtype).reshape(shape)


def in_octets(size: int) -> int:
    """`size`, padded."""
    return -(-size // OCTET) * OCTET


def _viewer(width: int) -> Any:
    @intrinsic
    def view(_: Any, array: Any, index: Any) -> Any:
        kind = Vectors(array.dtype, width)

        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            parts = context.make_array(array)(context, builder, args[0])
            skip = builder.mul(args[1], builder.extract_value(parts.strides, 0))
            start = builder.gep(builder.bitcast(parts.data, cgutils.voidptr_t), [skip])
            return builder.bitcast(start, context.get_value_type(kind))

        return kind(array, types.intp), emit

    return view


lanes = _viewer(WIDTH)
"""``lanes(array, i)[k]`` is the k-th vector of `WIDTH` values from ``array[i]`` on."""

octets = _viewer(OCTET)
"""``octets(matrix, i)[k]`` is ``matrix[i, 8 * k : 8 * k + 8]``."""


@type_callable(operator.getitem)
def _type_load(_: Any) -> Callable:
    return lambda at, index: at.vector if isinstance(at, Vectors) else None


@lower_builtin(operator.getitem, Vectors, types.Integer)
def _load(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    value = builder.load(builder.gep(args[0], [args[1]]), align=1)
    if signature.args[0].dtype == types.int8:
        return builder.sitofp(value, context.get_value_type(signature.return_type))
    return value


@type_callable(operator.setitem)
def _type_store(_: Any) -> Callable:
    return lambda at, index, value: types.none if isinstance(at, Vectors) else None


@lower_builtin(operator.setitem, Vectors, types.Integer, types.Any)
def _store(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    value = _as_vector(context, builder, args[2], signature.args[2], signature.args[0].vector)
    builder.store(value, builder.gep(args[0], [args[1]]), align=1)
    return context.get_dummy_value()


@intrinsic
def prefetch(_: Any, at: Any, index: Any) -> Any:
    """Start fetching four vectors from ``at[index]`` on. They may lie past the array's end."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        start = builder.bitcast(builder.gep(args[0], [args[1]]), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [start.type, _I32, _I32, _I32])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        for byte in range(0, 4 * at.width * at.dtype.bitwidth // 8, _CACHE_LINE):
            for_reading, into_level_2, as_data = _I32(0), _I32(2), _I32(1)
            address = builder.gep(start, [_I32(byte)])
            builder.call(function, [address, for_reading, into_level_2, as_data])
        return context.get_dummy_value()

    return types.none(at, types.intp), emit


def _as_vector(context: Any, builder: Any, value: Any, kind: Any, wanted: Vector) -> Any:
    vector = context.get_value_type(wanted)
    if isinstance(kind, Vector):
        return value if kind == wanted else builder.fpext(value, vector)
    scalar = context.cast(builder, value, kind, wanted.dtype)
    first = builder.insert_element(vector(None), scalar, _I32(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_I32, wanted.width)(None))


def _widest(*kinds: Any) -> Vector | None:
    vectors = [kind for kind in kinds if isinstance(kind, Vector)]
    return max(vectors, key=lambda kind: kind.dtype.bitwidth, default=None)


def _on_vectors(emit: Callable) -> Callable:
    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = signature.return_type
        pairs = zip(args, signature.args)
        return emit(builder, *(_as_vector(context, builder, *pair, kind) for pair in pairs))

    return lower


def _define(functions: tuple[Callable, ...], emit: Callable) -> None:
    for function in functions:
        type_callable(function)(lambda _: lambda x, y: _widest(x, y))
        for kinds in ((Vector, Vector), (Vector, types.Number), (types.Number, Vector)):
            lower_builtin(function, *kinds)(_on_vectors(emit))


def _arithmetic(name: str) -> Callable:
    return lambda builder, x, y: getattr(builder, name)(x, y, flags=("contract",))


_define((operator.add, operator.iadd), _arithmetic("fadd"))
_define((operator.sub, operator.isub), _arithmetic("fsub"))
_define((operator.mul, operator.imul), _arithmetic("fmul"))
_define((operator.truediv,), _arithmetic("fdiv"))
_define((operator.lt,), lambda b, x, y: b.uitofp(b.fcmp_ordered("<", x, y), x.type))


def _lanewise(emit: Callable) -> Any:
    """An intrinsic of `emit`'s arguments after the first, all made vectors of one type."""

    def typed(*kinds: Any) -> Any:
        return (_widest(*kinds) or LANES)(*kinds), _on_vectors(emit)

    by_count = {
        1: lambda _, x: typed(x),
        2: lambda _, x, y: typed(x, y),
        3: lambda _, x, y, z: typed(x, y, z),
    }
    return intrinsic(by_count[emit.__code__.co_argcount - 1])


def _call(builder: Any, name: str, result: Any, *args: Any) -> Any:
    vector = args[-1].type
    suffix = f"v{vector.count}f{64 if vector.element == ir.DoubleType() else 32}"
    kind = ir.FunctionType(result, [arg.type for arg in args])
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.{suffix}")
    return builder.call(function, args, fastmath=("reassoc",))


def _integers(value: int) -> Any:
    return _INTEGERS([value] * WIDTH)


spread = _lanewise(lambda b, x: x)
# Where x is NaN, both give y.
larger = _lanewise(lambda b, x, y: b.select(b.fcmp_ordered(">", x, y), x, y))
smaller = _lanewise(lambda b, x, y: b.select(b.fcmp_ordered("<", x, y), x, y))
where = _lanewise(lambda b, c, x, y: b.select(b.fcmp_ordered("!=", c, c.type(None)), x, y))
square_root = _lanewise(lambda b, x: _call(b, "sqrt", x.type, x))
magnitude = _lanewise(lambda b, x: _call(b, "fabs", x.type, x))
one_hot = _lanewise(
    lambda b, lane: b.uitofp(b.fcmp_ordered("==", lane, lane.type(list(range(WIDTH)))), lane.type)
)
power_of_two = _lanewise(
    lambda b, n: b.bitcast(
        b.shl(b.add(b.fptosi(n, _INTEGERS), _integers(127)), _integers(23)), n.type
    )
)
binary_exponent = _lanewise(
    lambda b, x: b.sitofp(
        b.sub(b.lshr(b.bitcast(x, _INTEGERS), _integers(23)), _integers(127)), x.type
    )
)


@intrinsic
def total(_: Any, x: Any) -> Any:
    """The sum over lanes, in double precision."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        wide = _as_vector(context, builder, args[0], x, Vector(types.float64, x.width))
        double = ir.DoubleType()
        return _call(builder, "vector.reduce.fadd", double, double(-0.0), wide)

    return types.float64(x), emit


@intrinsic
def widen(_: Any, x: Any) -> Any:
    """Lanes in double precision."""
    return Vector(types.float64, WIDTH)(x), _on_vectors(lambda b, value: value)


@intrinsic
def octet_of(_: Any, x: Any) -> Any:
    """A scalar in each place of an octet."""
    return Vector(types.float64, OCTET)(x), _on_vectors(lambda b, value: value)


@intrinsic
def uniform(_: Any, state: Any) -> Any:
    """A draw from (0, 1] in each lane: xoshiro128++ on the uint32 array `state` (4, WIDTH)."""

    def emit(context: Any, b: Any, signature: Any, args: Any) -> Any:
        def rotate(x: Any, by: int) -> Any:
            return b.or_(b.shl(x, _integers(by)), b.lshr(x, _integers(32 - by)))

        start = b.bitcast(
            context.make_array(state)(context, b, args[0]).data, _INTEGERS.as_pointer()
        )
        places = [b.gep(start, [_I32(i)]) for i in range(4)]
        s0, s1, s2, s3 = (b.load(place, align=4) for place in places)
        bits = b.add(rotate(b.add(s0, s3), 7), s0)
        s2, s3 = b.xor(s2, s0), b.xor(s3, s1)
        new = b.xor(s0, s3), b.xor(s1, s2), b.xor(s2, b.shl(s1, _integers(9))), rotate(s3, 11)
        for place, value in zip(places, new):
            b.store(value, place, align=4)
        floats = context.get_value_type(LANES)
        odd = b.or_(b.lshr(bits, _integers(1)), _integers(1))
        return b.fmul(b.sitofp(odd, floats), floats([2.0**-31] * WIDTH))

    return LANES(state), emit
