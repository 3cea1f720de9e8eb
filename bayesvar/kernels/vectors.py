"""Reading neighbours in a table as one short vector, which numba does not do of its own accord.

LLVM splits a vector that is wider than the CPU's. No index is checked.

Each function is a numba intrinsic: it returns its signature, and a writer of its LLVM code. In a
kernel it is called without its first argument.
"""

from collections.abc import Callable

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from bayesvar.aliases import Lowering

_FUSED = ("contract",)


def _pointer(
    context: Lowering, builder: Lowering, kind: Lowering, array: ir.Value, at: ir.Value, width: int
) -> ir.Value:
    """Return the address of `array[at]`, as that of a vector of `width` numbers."""
    data = context.make_array(kind)(context, builder, array).data
    vector = ir.VectorType(ir.DoubleType(), width)
    return builder.bitcast(builder.gep(data, [at]), vector.as_pointer())


@intrinsic
def copy_four(typing, target, at, source, start):  # type: ignore[no-untyped-def]
    """Copy `source[start : start + 4]` to `target[at : at + 4]`, as one vector."""

    def code(context: Lowering, builder: Lowering, _: Lowering, given: list[ir.Value]) -> None:
        values = builder.load(_pointer(context, builder, source, given[2], given[3], 4), align=8)
        builder.store(values, _pointer(context, builder, target, given[0], given[1], 4), align=8)

    return types.void(target, types.int64, source, types.int64), code


def _patch_of(width: int) -> Callable[..., tuple[float, ...]]:
    """Return a numba intrinsic that interpolates `width` values at once in a cubic table."""

    @intrinsic
    def patch(typing, flat, start, strides, outer, inner):  # type: ignore[no-untyped-def]
        """Return a weighted sum of 16 runs of `width` entries of `flat`.

        Run (a, b) starts at `start + a strides[0] + b strides[1]`, and weighs `outer[a] inner[b]`.
        """
        result = types.UniTuple(types.float64, width)

        def code(
            context: Lowering, builder: Lowering, _: Lowering, given: list[ir.Value]
        ) -> ir.Value:
            def moved(at: ir.Value, axis: int, steps: int) -> ir.Value:
                stride = builder.extract_value(given[2], axis)
                return builder.add(at, builder.mul(stride, stride.type(steps)))

            def weighted(rows: list[ir.Value], weights: ir.Value) -> ir.Value:
                total = None
                first = ir.VectorType(ir.IntType(32), width)([0] * width)
                for k, row in enumerate(rows):
                    one = builder.extract_value(weights, k)
                    one = builder.insert_element(row, one, ir.IntType(32)(0))
                    term = builder.fmul(row, builder.shuffle_vector(one, one, first), flags=_FUSED)
                    total = term if total is None else builder.fadd(total, term, flags=_FUSED)
                return total

            def row(a: int, b: int) -> ir.Value:
                at = moved(moved(given[1], 0, a), 1, b)
                return builder.load(_pointer(context, builder, flat, given[0], at, width), align=8)

            lines = [weighted([row(a, b) for b in range(4)], given[4]) for a in range(4)]
            total = weighted(lines, given[3])
            each = [builder.extract_element(total, ir.IntType(32)(k)) for k in range(width)]
            return context.make_tuple(builder, result, each)

        return result(flat, types.int64, strides, outer, inner), code

    return patch


patch_of_four = _patch_of(4)
patch_of_eight = _patch_of(8)


@intrinsic
def prefetch(typing, source, at):  # type: ignore[no-untyped-def]
    """Ask for the cache line of source[at], which need not exist."""

    def code(context: Lowering, builder: Lowering, _: Lowering, given: list[ir.Value]) -> None:
        byte = ir.IntType(8).as_pointer()
        word = ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [byte, word, word, word])
        ask = builder.module.declare_intrinsic("llvm.prefetch", [byte], kind)
        address = builder.bitcast(_pointer(context, builder, source, given[0], given[1], 1), byte)
        builder.call(ask, [address, word(0), word(3), word(1)])  # to read, to keep, as data

    return types.void(source, types.int64), code
