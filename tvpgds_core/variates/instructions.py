"""Operations on lanes that have to be spelled out for the processor's registers.

Each gives the same numbers on any processor.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from tvpgds_core.variates.lanes import LANES, intrinsic, shuffle

_HALF = LANES // 2
_I32 = ir.IntType(32)


def _has(context: Any, feature: str) -> bool:
    return f"+{feature}" in context.codegen().magic_tuple()[2].split(",")


def _permute(builder: Any, name: str, values: Any, places: Any) -> Any:
    kind = ir.FunctionType(values.type, [values.type, places.type])
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.x86.{name}")
    return builder.call(function, [values, places])


def _look_up_by_halves(builder: Any, values: Any, places: Any) -> Any:
    def halves(vector: Any) -> list[Any]:
        return [shuffle(builder, vector, range(first, first + _HALF)) for first in (0, _HALF)]

    found = []
    for some in halves(places):
        low, high = (_permute(builder, "avx2.permps", half, some) for half in halves(values))
        is_low = builder.icmp_unsigned("<", some, ir.Constant(some.type, _HALF))
        found.append(builder.select(is_low, low, high))
    return builder.shuffle_vector(*found, ir.Constant(places.type, list(range(LANES))))


@intrinsic
def look_up(_typing: Any, values: Any, places: Any) -> Any:
    """Lane i of the result is lane `places[i]` of the values. They are float32 and int32."""

    def emit(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        if _has(context, "avx512f"):
            return _permute(builder, "avx512.permvar.sf.512", *args)
        if _has(context, "avx2"):
            return _look_up_by_halves(builder, *args)
        found = args[0]
        for i in map(_I32, range(LANES)):
            value = builder.extract_element(args[0], builder.extract_element(args[1], i))
            found = builder.insert_element(found, value, i)
        return found

    return values(values, places), emit


@intrinsic
def transpose(_typing: Any, square: Any) -> Any:
    """A contiguous 16 x 16 array in place, by swapping ever smaller blocks."""

    def emit(context: Any, builder: Any, _signature: Any, args: Any) -> None:
        row = ir.VectorType(context.get_value_type(square.dtype), LANES)
        data = builder.bitcast(
            context.make_array(square)(context, builder, args[0]).data, row.as_pointer()
        )
        places = [builder.gep(data, [_I32(i)]) for i in range(LANES)]
        rows = [builder.load(place, align=4) for place in places]
        for size in (8, 4, 2, 1):
            upper = [LANES + j - size if j & size else j for j in range(LANES)]
            masks = [
                ir.Constant(ir.VectorType(_I32, LANES), [j + more for j in upper])
                for more in (0, size)
            ]
            rows = [
                builder.shuffle_vector(rows[i & ~size], rows[i | size], masks[bool(i & size)])
                for i in range(LANES)
            ]
        for values, place in zip(rows, places, strict=True):
            builder.store(values, place, align=4)

    return (types.void(square), emit) if square.layout == "C" else None


@intrinsic
def one_more(_typing: Any, counts: Any, mask: Any) -> Any:
    """The int32 counts, plus 1 where the mask holds."""

    def emit(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        ones = ir.Constant(args[0].type, 1)
        if _has(context, "avx512f"):
            # Knowing that it adds 1, LLVM would use two instructions for one masked addition.
            ones = builder.asm(ir.FunctionType(ones.type, [ones.type]), "", "=v,0", [ones], False)
            ones.attributes.add("readnone")
            ones.attributes.add("nounwind")
        return builder.select(args[1], builder.add(args[0], ones), args[0])

    return counts(counts, mask), emit


@intrinsic
def replaced(_typing: Any, old: Any, mask: Any, new: Any) -> Any:
    """`where(mask, new, old)` of finite numbers, to be stored where the old ones lie."""

    def emit(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        before, chosen, after = args
        if _has(context, "avx512f"):
            return builder.select(chosen, after, before)
        # LLVM would make a masked store of the above, and AVX2's is very slow on AMD's processors.
        zeros = ir.Constant(before.type, None)
        kept = builder.fsub(before, builder.select(chosen, before, zeros))
        return builder.fadd(kept, builder.select(chosen, after, zeros))

    return (old(old, mask, new), emit) if old == new else None
