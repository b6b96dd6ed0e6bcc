"""Eight float32 values at a time, in Numba kernels.

Every frequency gets the same arithmetic, so frequencies go in the lanes of a vector register: the last axis of
most arrays in this package has length `LANES`. In a kernel, `load(a, (i, j))` is `a[i, j, :]` as one value.
Numba's own loop vectoriser gives up on loops as short as ours. These vectors are plain LLVM, which makes each
one AVX register, or two of NEON or SSE.
"""

import math
import operator
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import lower_builtin, models, register_model, type_callable

from rtloc.dsp.compilation import KernelCompiler
from rtloc.dsp.kernel_cache import keep_on_disk

LANES = 8
FAINTEST = 1e-30  # a power that is rounding dust, and whose reciprocal float32 still holds
_LLVM_VECTOR = ir.VectorType(ir.FloatType(), LANES)
intrinsic: Callable[..., Any] = numba.extending.intrinsic  # a kernel calls these without their first argument
_FLAGS = ("contract", "nsz")  # fused multiply-adds, but no reordering
# Without Numba's runtime a function cannot allocate, and so needs no reference counting: it compiles and runs faster.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}
_SOURCE = Path(__file__).read_bytes()  # the vector type and its operators shape every kernel, unnamed


def kernel(function: Callable[..., Any]) -> Any:
    """Compile on first use, release the GIL, and cache on disk where some folder is writable."""
    dispatcher = numba.njit(function, nogil=True, pipeline_class=KernelCompiler, **_OPTIONS)
    if dispatcher is not function:  # as it is under NUMBA_DISABLE_JIT
        keep_on_disk(dispatcher, _SOURCE)
    return dispatcher


def inlined(function: Callable[..., Any]) -> Any:
    """A part of other kernels, which is not called from Python."""
    options: dict[str, Any] = _OPTIONS | {"forceinline": True, "no_cpython_wrapper": True}
    return numba.njit(function, pipeline_class=KernelCompiler, **options)


def zeros(*shape: int) -> np.ndarray:
    """Float32 zeros shaped (*shape, LANES), aligned so that no vector straddles two cache lines."""
    size = math.prod(shape) * LANES
    room = np.zeros(size + 16, np.float32)
    start = -room.ctypes.data % 64 // 4
    return room[start : start + size].reshape(*shape, LANES)


def empty(*shape: int) -> np.ndarray:
    """Room shaped (*shape, LANES) for a kernel's result."""
    return np.empty((*shape, LANES), np.float32)


def to_lanes(per_band: np.ndarray) -> np.ndarray:
    """(groups * LANES, ...) to (groups, ..., LANES)."""
    packed = zeros(len(per_band) // LANES, *per_band.shape[1:])
    packed[:] = np.moveaxis(per_band.reshape(-1, LANES, *per_band.shape[1:]), 1, -1)
    return packed


def from_lanes(packed: np.ndarray) -> np.ndarray:
    """(groups, ..., LANES) to (groups * LANES, ...)."""
    return np.ascontiguousarray(np.moveaxis(packed, -1, 1)).reshape(-1, *packed.shape[1:-1])


def to_complex(packed: np.ndarray) -> np.ndarray:
    """(rows, blocks, columns, 2, LANES) to complex (blocks * LANES, columns, rows)."""
    rows, blocks, columns, _, lanes = packed.shape
    joined = np.empty((blocks, lanes, columns, rows), np.complex64)
    joined.real, joined.imag = packed.transpose(3, 1, 4, 2, 0)
    return joined.reshape(-1, columns, rows)


class _Vector(types.Type):
    pass


_VECTOR = _Vector("float32x8")


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _LLVM_VECTOR)


def _is_packed(array: Any, index: Any) -> bool:
    return array.dtype == types.float32 and array.layout == "C" and len(index) == array.ndim - 1


def _pointer(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """In as few instructions as can be, since these are most of what the compiler has to read."""
    field = context.data_model_manager[signature.args[0]].get_field_position
    offset = None
    for axis, kind in enumerate(signature.args[1]):
        index = context.cast(builder, builder.extract_value(arguments[1], axis), kind, types.intp)
        if offset is not None:
            index = builder.add(builder.mul(offset, builder.extract_value(arguments[0], [field("shape"), axis])), index)
        offset = index
    first = builder.bitcast(builder.extract_value(arguments[0], field("data")), _LLVM_VECTOR.as_pointer())
    return builder.gep(first, [offset], inbounds=True)


def _widen(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    if kind == _VECTOR:
        return value
    blank = ir.Constant(_LLVM_VECTOR, None)
    first = builder.insert_element(blank, context.cast(builder, value, kind, types.float32), ir.IntType(32)(0))
    return builder.shuffle_vector(first, blank, ir.Constant(ir.VectorType(ir.IntType(32), LANES), None))


@intrinsic
def load(_typing: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_pointer(context, builder, signature, arguments), align=4, typ=_LLVM_VECTOR)

    return (_VECTOR(array, index), generate) if _is_packed(array, index) else None


@intrinsic
def store(_typing: Any, array: Any, index: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _pointer(context, builder, signature, arguments), align=4)

    return (types.void(array, index, _VECTOR), generate) if _is_packed(array, index) else None


def _elementwise(emit: Callable[..., Any]) -> Any:
    """An operation on two vectors, either of which may be a number."""

    @intrinsic
    def operation(_typing: Any, left: Any, right: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            pairs = zip(arguments, signature.args, strict=True)
            return emit(builder, *(_widen(context, builder, value, kind) for value, kind in pairs))

        return _VECTOR(left, right), generate

    return operation


@intrinsic
def fill(_typing: Any, number: Any) -> Any:
    return _VECTOR(number), lambda context, builder, _, arguments: _widen(context, builder, arguments[0], number)


@intrinsic
def sqrt(_typing: Any, vector: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        kind = ir.FunctionType(_LLVM_VECTOR, [_LLVM_VECTOR])
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.sqrt.v{LANES}f32"), arguments)

    return _VECTOR(_VECTOR), generate


@intrinsic
def log2(_typing: Any, vector: Any) -> Any:
    """Of positive numbers, to within 0.001: the float's exponent, and a cubic in its mantissa."""

    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        whole = ir.VectorType(ir.IntType(32), LANES)
        bits, result = builder.bitcast(arguments[0], whole), _LLVM_VECTOR([0.0] * LANES)
        exponent = builder.sub(builder.lshr(bits, whole([23] * LANES)), whole([127] * LANES))
        mantissa = builder.sitofp(builder.and_(bits, whole([2**23 - 1] * LANES)), _LLVM_VECTOR)
        mantissa = builder.fmul(mantissa, _LLVM_VECTOR([2.0**-23] * LANES))
        for factor in (0.15638, -0.57925, 1.42287):
            result = builder.fmul(
                builder.fadd(result, _LLVM_VECTOR([factor] * LANES), flags=_FLAGS), mantissa, flags=_FLAGS
            )
        return builder.fadd(result, builder.sitofp(exponent, _LLVM_VECTOR), flags=_FLAGS)

    return _VECTOR(_VECTOR), generate


@intrinsic
def total(_typing: Any, vector: Any) -> Any:
    """The sum of the lanes."""

    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        result = ir.FloatType()(0)
        for lane in range(LANES):
            result = builder.fadd(result, builder.extract_element(arguments[0], ir.IntType(32)(lane)))
        return result

    return types.float32(_VECTOR), generate


@intrinsic
def transposed(_typing: Any, rows: Any) -> Any:
    """The columns of a tuple of `LANES` vectors. Interleaving the halves of it three times gives them."""

    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        vectors, half = cgutils.unpack_tuple(builder, arguments[0]), LANES // 2
        zipped = [lane // 2 + lane % 2 * LANES for lane in range(2 * LANES)]
        masks = [ir.Constant(ir.VectorType(ir.IntType(32), LANES), part) for part in (zipped[:LANES], zipped[LANES:])]
        for _ in range(3):
            vectors = [builder.shuffle_vector(vectors[n], vectors[n + half], m) for n in range(half) for m in masks]
        return context.make_tuple(builder, rows, vectors)

    return rows(rows), generate


maximum = _elementwise(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))
minimum = _elementwise(lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))
# 1 where the first exceeds the second, otherwise 0.
exceeds = _elementwise(lambda builder, a, b: builder.uitofp(builder.fcmp_ordered(">", a, b), _LLVM_VECTOR))


@_elementwise
def within(builder: Any, value: Any, limit: Any) -> Any:
    """The first where it is smaller in magnitude than the second; otherwise 0, also for NaN."""
    small = builder.and_(builder.fcmp_ordered("<", value, limit), builder.fcmp_ordered(">", value, builder.fneg(limit)))
    return builder.select(small, value, ir.Constant(_LLVM_VECTOR, None))


def _define_operator(name: str, instruction: str) -> None:
    def result(_context: Any) -> Any:
        return lambda left, right: _VECTOR if _VECTOR in (left, right) else None

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pairs = zip(arguments, signature.args, strict=True)
        return getattr(builder, instruction)(*(_widen(context, builder, *pair) for pair in pairs), flags=_FLAGS)

    for operation in (getattr(operator, name), getattr(operator, f"i{name}")):
        type_callable(operation)(result)
        lower_builtin(operation, _Vector, _Vector)(generate)
        for scalar in (types.Number, types.Boolean):
            lower_builtin(operation, _Vector, scalar)(generate)
            lower_builtin(operation, scalar, _Vector)(generate)


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _define_operator(_name, _instruction)
