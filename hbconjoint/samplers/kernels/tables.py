"""Each lane's own place in a table. Plain loads are quicker than the processors' gathers."""

from typing import Any

from numba import types
from numba.extending import intrinsic

from hbconjoint.samplers.kernels.lanes import LANES, WIDTH

_AT_ONCE = 8  # places found before any is written, since a load may wait for earlier stores


def _places(context: Any, builder: Any, signature: Any, args: Any, lanes: range) -> list:
    table, index = (
        context.make_array(kind)(context, builder, value).data
        for kind, value in zip(signature.args[:2], args)
    )
    word = context.get_value_type(types.intp)
    numbers = [builder.load(builder.gep(index, [word(lane)])) for lane in lanes]
    return [builder.gep(table, [builder.zext(number, word)]) for number in numbers]


@intrinsic
def look_up(_: Any, table: Any, index: Any) -> Any:
    """``table[index]``, for an unsigned `index` (W,)."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        found = context.get_value_type(LANES)(None)
        for lane, place in enumerate(_places(context, builder, signature, args, range(WIDTH))):
            at = context.get_constant(types.int32, lane)
            found = builder.insert_element(found, builder.load(place), at)
        return found

    return LANES(table, index), emit


@intrinsic
def add_at(_: Any, table: Any, index: Any, values: Any) -> Any:
    """``table[index] += values``."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        for first in range(0, WIDTH, _AT_ONCE):
            lanes = range(first, first + _AT_ONCE)
            for lane, place in zip(lanes, _places(context, builder, signature, args, lanes)):
                value = builder.extract_element(args[2], context.get_constant(types.int32, lane))
                builder.store(builder.fadd(builder.load(place), value), place)
        return context.get_dummy_value()

    return types.none(table, index, values), emit
