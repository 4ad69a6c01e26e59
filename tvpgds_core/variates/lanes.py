"""A numba type for 16 numbers that are worked on at once.

It maps to LLVM's portable vectors, so one source serves AVX-512, AVX2 and NEON. Arithmetic,
comparisons and bit operators work lane by lane, and a scalar operand is repeated in all lanes.
"""

import operator
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

LANES = 16
Lanes = Any  # exists only in compiled code

# numba's annotations take an intrinsic's first parameter, the typing context, for an argument.
intrinsic: Any = extending.intrinsic
_CACHE_LINE = 64
_I32 = ir.IntType(32)


def padded(n: int) -> int:
    """The next multiple of the lane count."""
    return -(-n // LANES) * LANES


def aligned(array: np.ndarray) -> np.ndarray:
    """A copy that starts on a cache line, so that no load of lanes straddles two needlessly."""
    memory = np.empty(array.nbytes + _CACHE_LINE, np.uint8)
    skip = -memory.ctypes.data % _CACHE_LINE
    copy = memory[skip : skip + array.nbytes].view(array.dtype).reshape(array.shape)
    copy[...] = array
    return copy


class LanesType(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(name=f"lanes({dtype})")


@register_model(LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: LanesType) -> None:
        element = manager.lookup(kind.dtype).get_value_type()
        super().__init__(manager, kind, ir.VectorType(element, LANES))


def shuffle(builder: Any, vector: Any, picks: Sequence[int]) -> Any:
    """Lane i of the result is lane `picks[i]`; the pick `LANES` is zero."""
    mask = ir.Constant(ir.VectorType(_I32, len(picks)), list(picks))
    return builder.shuffle_vector(vector, ir.Constant(vector.type, None), mask)


def _as_lanes(context: Any, builder: Any, value: Any, given: Any, wanted: LanesType) -> Any:
    if isinstance(given, LanesType):
        return value
    scalar = context.cast(builder, value, given, wanted.dtype)
    empty = ir.Constant(context.get_value_type(wanted), None)
    return shuffle(builder, builder.insert_element(empty, scalar, _I32(0)), [0] * LANES)


def _common(*kinds: Any) -> LanesType | None:
    found = {kind for kind in kinds if not isinstance(kind, types.Number)}
    kind = found.pop() if len(found) == 1 else None
    return kind if isinstance(kind, LanesType) else None


def _define(symbol: Any, emit: Callable[..., Any], compares: bool = False) -> None:
    @type_callable(symbol)
    def _type(_context: Any) -> Any:
        def typer(left: Any, right: Any) -> LanesType | None:
            kind = _common(left, right)
            return LanesType(types.boolean) if kind and compares else kind

        return typer

    @lower_builtin(symbol, LanesType, LanesType)
    @lower_builtin(symbol, LanesType, types.Number)
    @lower_builtin(symbol, types.Number, LanesType)
    def _lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = _common(*signature.args)
        assert kind is not None
        pairs = zip(args, signature.args, strict=True)
        return emit(builder, kind.dtype, *(_as_lanes(context, builder, *p, kind) for p in pairs))


def _instruction(real: str, whole: str) -> Callable[..., Any]:
    def emit(builder: Any, dtype: Any, left: Any, right: Any) -> Any:
        if isinstance(dtype, types.Float):
            return getattr(builder, real)(left, right, flags=["contract"])
        return getattr(builder, whole)(left, right)

    return emit


for _name, _real, _whole in [
    ("add", "fadd", "add"),
    ("sub", "fsub", "sub"),
    ("mul", "fmul", "mul"),
    ("truediv", "fdiv", ""),
    ("and_", "", "and_"),
    ("or_", "", "or_"),
    ("xor", "", "xor"),
    ("lshift", "", "shl"),
    ("rshift", "", "lshr"),
]:
    _define(getattr(operator, _name), _instruction(_real, _whole))
    _define(getattr(operator, f"i{_name.rstrip('_')}"), _instruction(_real, _whole))
for _symbol, _sign in {
    operator.eq: "==",
    operator.lt: "<",
    operator.le: "<=",
    operator.gt: ">",
    operator.ge: ">=",
}.items():
    _define(_symbol, lambda builder, _, a, b, sign=_sign: builder.fcmp_ordered(sign, a, b), True)


def _pointer(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    row = context.make_array(signature.args[0])(context, builder, args[0])
    index = context.cast(builder, args[1], signature.args[1], types.intp)
    vector = context.get_value_type(LanesType(signature.args[0].dtype))
    return builder.bitcast(builder.gep(row.data, [index]), vector.as_pointer())


@intrinsic
def load(_typing: Any, row: Any, start: Any) -> Any:
    """`row[start:start + 16]` of a contiguous row, without a bounds check."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_pointer(context, builder, signature, args), align=4)

    return (LanesType(row.dtype)(row, start), emit) if row.layout == "C" else None


@intrinsic
def store(_typing: Any, row: Any, start: Any, values: Any) -> Any:
    """`row[start:start + 16] = values`."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        vector = _as_lanes(context, builder, args[2], values, LanesType(row.dtype))
        builder.store(vector, _pointer(context, builder, signature, args), align=4)

    return (types.void(row, start, values), emit) if row.layout == "C" else None


@intrinsic
def repeat(_typing: Any, scalar: Any) -> Any:
    """The scalar in every lane."""
    kind = LanesType(scalar)
    return kind(scalar), lambda context, b, _, args: _as_lanes(context, b, args[0], scalar, kind)


@intrinsic
def lane_numbers(_typing: Any) -> Any:
    """0.0, 1.0, ..., 15.0."""
    numbers = ir.Constant(ir.VectorType(ir.DoubleType(), LANES), [float(i) for i in range(LANES)])
    return LanesType(types.float64)(), lambda *_: numbers


@intrinsic
def lane(_typing: Any, values: Any, index: Any) -> Any:
    """One lane as a scalar."""
    return values.dtype(values, index), lambda _c, builder, _s, args: builder.extract_element(*args)


@intrinsic
def where(_typing: Any, mask: Any, yes: Any, no: Any) -> Any:
    """`yes` in the lanes where the mask holds, `no` in the others."""
    kind = _common(yes, no) or LanesType(yes)

    def emit(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        first = _as_lanes(context, builder, args[1], yes, kind)
        return builder.select(args[0], first, _as_lanes(context, builder, args[2], no, kind))

    return kind(mask, yes, no), emit


def _mask_bits(builder: Any, mask: Any) -> Any:
    return builder.zext(builder.bitcast(mask, ir.IntType(LANES)), ir.IntType(64))


@intrinsic
def count(_typing: Any, mask: Any) -> Any:
    """The number of lanes in which the mask holds."""
    return types.int64(mask), lambda _c, b, _s, args: b.ctpop(_mask_bits(b, args[0]))


@intrinsic
def mask_bits(_typing: Any, mask: Any) -> Any:
    """A whole number whose bit i is set if the mask holds in lane i."""
    return types.int64(mask), lambda _c, builder, _s, args: _mask_bits(builder, args[0])


@intrinsic
def lowest_bit(_typing: Any, bits: Any) -> Any:
    """The place of the lowest bit that is set."""
    return bits(bits), lambda _c, builder, _s, args: builder.cttz(args[0], cgutils.true_bit)


@intrinsic
def running_sum(_typing: Any, values: Any) -> Any:
    """Cumulative sums. In this order of additions (Sklansky's), rounding never makes them fall."""

    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        sums = args[0]
        for half in (1, 2, 4, 8):
            picks = [i // half * half - 1 if i & half else LANES for i in range(LANES)]
            sums = builder.fadd(sums, shuffle(builder, sums, picks))
        return sums

    return values(values), emit


@intrinsic
def sum_of_lanes(_typing: Any, values: Any) -> Any:
    """By halves, so that the order of additions is the same on any processor."""

    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        sums = args[0]
        for half in (8, 4, 2, 1):
            sums = builder.fadd(sums, shuffle(builder, sums, [i ^ half for i in range(LANES)]))
        return builder.extract_element(sums, _I32(0))

    return values.dtype(values), emit


@intrinsic
def shifted(_typing: Any, values: Any) -> Any:
    """Each lane's left neighbour, with 0 in the first."""
    picks = [LANES, *range(LANES - 1)]
    return values(values), lambda _c, builder, _s, args: shuffle(builder, args[0], picks)


@intrinsic
def singles_from_bits(_typing: Any, words: Any) -> Any:
    """The bytes of 16 long words as two lots of singles, which takes no instruction."""
    kind = types.UniTuple(LanesType(types.float32), 2)

    def emit(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        both = builder.bitcast(args[0], ir.VectorType(ir.FloatType(), 2 * LANES))
        halves = (shuffle(builder, both, range(first, first + LANES)) for first in (0, LANES))
        return context.make_tuple(builder, kind, list(halves))

    return kind(words), emit


def _of_doubles(function: str) -> Any:
    def apply(_typing: Any, values: Any) -> Any:
        def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
            kind = ir.FunctionType(args[0].type, [args[0].type])
            name = f"llvm.{function}.v{LANES}f64"
            return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), args)

        return values(values), emit

    return intrinsic(apply)


sqrt = _of_doubles("sqrt")
floor = _of_doubles("floor")


def _conversion(dtype: Any, instruction: str) -> Any:
    kind = LanesType(dtype)

    def convert(_typing: Any, values: Any) -> Any:
        def emit(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
            if values == kind:
                return args[0]
            return getattr(builder, instruction)(args[0], context.get_value_type(kind))

        return kind(values), emit

    return intrinsic(convert)


widen = _conversion(types.float64, "fpext")
narrow = _conversion(types.float32, "fptrunc")
bits_of = _conversion(types.uint64, "bitcast")
double_from_bits = _conversion(types.float64, "bitcast")
double_from_whole = _conversion(types.float64, "sitofp")
