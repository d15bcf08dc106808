"""Operations written as LLVM instructions, where Numba's own would widen, branch or reorder."""

from collections.abc import Callable
from typing import Any, cast

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic as _intrinsic

_Lowering = tuple[Any, Callable[..., Any]]
_INT32 = ir.IntType(32)
_LANES = 32


def intrinsic(definition: Callable[..., _Lowering]) -> Callable[..., Any]:
    return cast(Callable[..., Any], _intrinsic(definition))


@intrinsic
def fma(typing: Any, factor: Any, other: Any, addend: Any) -> _Lowering:
    """factor * other + addend, rounded once on every processor, in the type of `factor`."""
    return factor(factor, factor, factor), lambda _, builder, __, values: builder.fma(*values)


class _Freeze(ir.Instruction):  # type: ignore[misc]
    """LLVM's `freeze`, which llvmlite lacks: the same value, with its origin hidden."""

    def __init__(self, builder: Any, value: Any) -> None:
        super().__init__(builder.block, value.type, "freeze", [value])
        builder._insert(self)

    def descr(self, text: list[str]) -> None:
        text.append(f"freeze {self.type} {self.operands[0].get_reference()}\n")


@intrinsic
def select(typing: Any, condition: Any, chosen: Any, other: Any) -> _Lowering:
    """`chosen if condition else other`, without a branch, in the type of `chosen`.

    Frozen, or `a[i] = select(c, x, a[i])` would become a masked store: six times as slow on AMD.
    """
    signature = chosen(types.boolean, chosen, chosen)
    return signature, lambda _, builder, __, values: _Freeze(builder, builder.select(*values))


def _keep_first_if(comparison: str, kind: Any) -> _Lowering:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        compare = builder.fcmp_ordered if isinstance(kind, types.Float) else builder.icmp_signed
        return builder.select(compare(comparison, *values), *values)

    return kind(kind, kind), build


@intrinsic
def at_least(typing: Any, value: Any, bound: Any) -> _Lowering:
    """The larger of the two, in the type of `value`; the bound if `value` is NaN."""
    return _keep_first_if(">", value)


@intrinsic
def at_most(typing: Any, value: Any, bound: Any) -> _Lowering:
    """The smaller of the two, in the type of `value`; the bound if `value` is NaN."""
    return _keep_first_if("<", value)


@intrinsic
def bits_of(typing: Any, value: Any) -> _Lowering:
    """A float's bits as a signed integer of the same width."""
    signature = (types.int32 if value == types.float32 else types.int64)(value)
    width = ir.IntType(value.bitwidth)
    return signature, lambda _, builder, __, values: builder.bitcast(values[0], width)


@intrinsic
def single_of(typing: Any, bits: Any) -> _Lowering:
    """The float32 with these low 32 bits."""
    signature = types.float32(types.int32)
    return signature, lambda _, builder, __, values: builder.bitcast(values[0], ir.FloatType())


@intrinsic
def double_of(typing: Any, bits: Any) -> _Lowering:
    """The float64 with these bits."""
    signature = types.float64(types.int64)
    return signature, lambda _, builder, __, values: builder.bitcast(values[0], ir.DoubleType())


@intrinsic
def hash32(typing: Any, counter: Any, low_key: Any, high_key: Any) -> _Lowering:
    """32 well-mixed bits for a counter, by three rounds of xor-shift and multiply.

    The multipliers and shifts are Wellons's "triple32". Half of the key enters after the first
    round, so that two streams are not one stream shifted.
    """

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        def fold(bits: Any, shift: int) -> Any:
            return builder.xor(bits, builder.lshr(bits, _INT32(shift)))

        bits = builder.add(values[0], values[1])
        bits = builder.add(builder.mul(fold(bits, 17), _INT32(0xED5AD4BB)), values[2])
        bits = builder.mul(fold(bits, 11), _INT32(0xAC4C1B51))
        bits = builder.mul(fold(bits, 15), _INT32(0x31848BAB))
        return fold(bits, 14)

    return types.int32(types.int32, types.int32, types.int32), build


@intrinsic
def sum_of_products(typing: Any, arrays: Any) -> _Lowering:
    """The sum over i of a[i] * b[i] * ..., for a tuple of contiguous float32 arrays.

    A compiler may not vectorise a float sum, since that reorders it. This fixes the order
    instead: 32 running sums whatever the processor's vector width, added up in float64.
    """
    if arrays.dtype != types.Array(types.float32, 1, "C"):
        raise TypeError(f"sum_of_products takes contiguous float32 arrays, not {arrays}")

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        factors = [
            context.make_array(arrays.dtype)(context, builder, value)
            for value in cgutils.unpack_tuple(builder, values[0])
        ]
        size = factors[0].nitems
        vector = ir.VectorType(ir.FloatType(), _LANES)
        whole = builder.and_(size, size.type(-_LANES))

        def product(index: Any, kind: Any) -> Any:
            result = None
            for factor in factors:
                address = builder.bitcast(builder.gep(factor.data, [index]), kind.as_pointer())
                loaded = builder.load(address, align=4)
                result = loaded if result is None else builder.fmul(result, loaded)
            return result

        lanes = cgutils.alloca_once_value(builder, vector(None))
        total = cgutils.alloca_once_value(builder, ir.DoubleType()(0.0))

        def add_to_total(term: Any) -> None:
            widened = builder.fpext(term, ir.DoubleType())
            builder.store(builder.fadd(builder.load(total), widened), total)

        with cgutils.for_range_slice(builder, size.type(0), whole, size.type(_LANES)) as (at, _):
            builder.store(builder.fadd(builder.load(lanes), product(at, vector)), lanes)
        sums = builder.load(lanes)
        width = _LANES
        while width > 4:
            width //= 2
            mask = ir.VectorType(_INT32, width)
            halves = [mask(list(range(start, start + width))) for start in (0, width)]
            sums = builder.fadd(*(builder.shuffle_vector(sums, sums, half) for half in halves))
        for lane in range(width):
            add_to_total(builder.extract_element(sums, _INT32(lane)))
        with cgutils.for_range_slice(builder, whole, size, size.type(1)) as (at, _):
            add_to_total(product(at, ir.FloatType()))
        return builder.load(total)

    return types.float64(arrays), build


@intrinsic
def running_maximum(typing: Any, array: Any) -> _Lowering:
    """Replace each uint32 by the greatest so far, a vector at a time. Stops short of a last
    partial vector, and returns how many it has done."""
    if array != types.Array(types.uint32, 1, "C"):
        raise TypeError(f"running_maximum takes a contiguous uint32 array, not {array}")

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        width = 16
        items = context.make_array(array)(context, builder, values[0])
        vector = ir.VectorType(_INT32, width)
        size = items.nitems
        whole = builder.and_(size, size.type(-width))
        carried = cgutils.alloca_once_value(builder, vector(None))

        def greater(first: Any, second: Any) -> Any:
            return builder.select(builder.icmp_unsigned(">", first, second), first, second)

        with cgutils.for_range_slice(builder, size.type(0), whole, size.type(width)) as (at, _):
            address = builder.bitcast(builder.gep(items.data, [at]), vector.as_pointer())
            lanes = builder.load(address, align=4)
            for reach in (1, 2, 4, 8):
                earlier = vector([max(lane - reach, 0) for lane in range(width)])
                lanes = greater(lanes, builder.shuffle_vector(lanes, lanes, earlier))
            last = builder.shuffle_vector(lanes, lanes, vector([width - 1] * width))
            builder.store(greater(lanes, builder.load(carried)), address, align=4)
            builder.store(greater(last, builder.load(carried)), carried)
        return whole

    return types.intp(array), build
