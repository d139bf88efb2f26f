"""Inner loops that are written for the processor's vector registers, rather than left to the optimiser.

The optimiser makes several versions of each loop, for short lengths and for arrays that overlap. That is slow to
compile, and leaves too few registers for a tile of sums. A `vectorised` function becomes one loop, and one masked step
for the remainder:

    @vectorised
    def inner(loop: Loop, a: np.ndarray, b: np.ndarray) -> float:
        total = loop.sum()
        for t in loop.lanes(a.shape[0]):
            total += a[t] * b[t]
        return total.value

Kernels call it as `inner(a, b)`. Its body runs once, when the kernel is compiled, on stand-ins for the arguments that
write down each operation. So loops over lists are unrolled, and it can neither branch on a value nor carry a variable
from one step to the next, except in a `loop.sum()`. It computes in the precision of its widest array.
"""

import math
from collections.abc import Callable, Iterator
from functools import partial, partialmethod, update_wrapper
from typing import Any

import numpy as np
from llvmlite import ir
from numba import config, types
from numba.core import cgutils
from numba.core.codegen import get_host_cpu_features
from numba.extending import intrinsic

# Loops over users' arrays keep to 32 bytes, since each wider load would straddle two cache lines. The processor's
# features are taken as numba takes them, so that they are those under which it files its compiled code.
VECTOR_BYTES = 32
_FEATURES = get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES
WIDEST_BYTES = 64 if "+avx512f" in _FEATURES else 32
FLAGS = ("reassoc", "contract", "nsz")
INDEX, WORD = ir.IntType(64), ir.IntType(32)


class Loop:
    """The first argument of a `vectorised` function. This one runs it as plain Python, under NUMBA_DISABLE_JIT."""

    def lanes(self, length: Any) -> Iterator[Any]:
        """Indices for the last axis of C-ordered arrays, which cover range(length) a vector at a time."""
        yield np.arange(length)

    def range(self, start: Any, stop: Any, step: int = 1) -> Iterator[Any]:
        yield from range(start, stop, step)

    def tile(self, start: Any, size: int, stop: Any) -> list[Any]:
        """`size` indices from `start` on. Past `stop`, the last repeats."""
        return [min(start + k, stop - 1) for k in range(size)]

    def sum(self) -> Any:
        """A total that takes `+=`. It has a `value` over all lanes, and one `by_lane`."""
        return _PlainSum()

    def apply(self, name: str, *values: Any) -> Any:
        """A function that numpy and LLVM know by the same name, such as "sqrt"."""
        return getattr(np, name)(*values)

    def maximum(self, first: Any, second: Any) -> Any:
        return np.maximum(first, second)

    def frexp(self, values: Any) -> tuple[Any, Any]:
        """The mantissa and the exponent of positive doubles."""
        return np.frexp(values)

    def address(self, array: Any, *index: Any) -> Any:
        return 0

    def prefetch(self, address: Any) -> None:
        """Start loading the cache line at any address."""


class _PlainSum:
    by_lane = np.zeros(1)

    def __iadd__(self, terms: np.ndarray) -> "_PlainSum":
        self.by_lane = self.by_lane + terms
        return self

    @property
    def value(self) -> Any:
        return self.by_lane.sum()


def vectorised(function: Callable[..., Any], n_bytes: int = VECTOR_BYTES) -> Any:
    """For a function of a `Loop`, and of arrays, integers and floats. It returns a float or nothing."""
    if config.DISABLE_JIT:
        return partial(function, Loop())

    def generate(context: Any, builder: Any, signature: Any, packed: Any) -> Any:
        kinds, values = signature.args[0], cgutils.unpack_tuple(builder, packed[0])
        precision = max(one.dtype for one in kinds if isinstance(getattr(one, "dtype", 0), types.Float))
        loop = _Writer(context, builder, precision, n_bytes)
        result = function(loop, *map(loop.stand_in, kinds, values))
        return context.get_dummy_value() if result is None else loop.scalar(result, types.float64)

    def typed(_: Any, *kinds: Any) -> Any:
        result = types.float64 if function.__annotations__["return"] is float else types.void
        return result(types.StarArgTuple.from_types(kinds)), generate

    return update_wrapper(intrinsic(typed), function, updated=())


def widely_vectorised(function: Callable[..., Any]) -> Any:
    """With the widest registers that the processor has, for arithmetic on `aligned` arrays."""
    return vectorised(function, WIDEST_BYTES)


def aligned(shape: tuple[int, ...], dtype: type = float) -> np.ndarray:
    """Zeros that begin at a vector's boundary. With numpy's own, every other load may straddle two cache lines."""
    memory = np.zeros(math.prod(shape) * np.dtype(dtype).itemsize + WIDEST_BYTES, np.uint8)
    return np.ndarray(shape, dtype, memory, -memory.__array_interface__["data"][0] % WIDEST_BYTES)


class _Writer(Loop):
    """Writes LLVM instructions. `mask` marks the lanes that exist, within the last step of `lanes`."""

    def __init__(self, context: Any, builder: Any, precision: Any, n_bytes: int) -> None:
        self.context, self.builder, self.precision = context, builder, precision
        self.width, self.mask = 8 * n_bytes // precision.bitwidth, None

    def lanes(self, length: Any) -> Iterator[Any]:
        if isinstance(length, int) and length == self.width:
            yield _Index(self, INDEX(0), is_vector=True)
            return
        builder, length = self.builder, _index(length)
        whole = builder.and_(length, INDEX(-self.width))
        for start in self.range(0, whole, self.width):
            yield _Index(self, start.value, is_vector=True)
        with builder.if_then(builder.icmp_signed("<", whole, length)):
            numbers = ir.VectorType(WORD, self.width)(list(range(self.width)))
            self.mask = builder.icmp_signed("<", numbers, self.spread(builder.trunc(builder.sub(length, whole), WORD)))
            yield _Index(self, whole, is_vector=True)
            self.mask = None

    def range(self, start: Any, stop: Any, step: int = 1) -> Iterator[Any]:
        with cgutils.for_range_slice(self.builder, _index(start), _index(stop), INDEX(step)) as (index, _):
            yield _Index(self, index)

    def tile(self, start: Any, size: int, stop: Any) -> list[Any]:
        last = self.builder.sub(_index(stop), INDEX(1))
        return [_Index(self, self.call("smin.i64", INDEX, (start + k).value, last)) for k in range(size)]

    def sum(self) -> Any:
        return _Sum(self)

    def apply(self, name: str, *values: Any) -> Any:
        kind, suffix = self.vector_type(self.precision)
        return _Vector(self, self.call(f"{name}.{suffix}", kind, *map(self.vector, values)))

    def maximum(self, first: Any, second: Any) -> Any:
        first, second = self.vector(first), self.vector(second)
        return _Vector(self, self.builder.select(self.builder.fcmp_ordered(">", first, second), first, second))

    def frexp(self, values: Any) -> tuple[Any, Any]:
        builder, kind, words = self.builder, values.value.type, ir.VectorType(INDEX, self.width)
        bits = builder.bitcast(values.value, words)
        mantissa = builder.or_(builder.and_(bits, words(2**52 - 1)), words(1022 << 52))
        # Set as the last bits of 2⁵², the exponent needs no conversion from a 64-bit integer, which AVX2 lacks.
        exponent = builder.or_(builder.lshr(bits, words(52)), words((1023 + 52) << 52))
        first, second = (_Vector(self, builder.bitcast(part, kind)) for part in (mantissa, exponent))
        return first, second - (2.0**52 + 1022)

    def vector(self, value: Any) -> Any:
        """A plain float stands in every lane."""
        return self.vector_type(self.precision)[0]([value] * self.width) if isinstance(value, float) else value.value

    def address(self, array: Any, *index: Any) -> Any:
        return _Index(self, self.builder.ptrtoint(array.address(index), INDEX))

    def prefetch(self, address: Any) -> None:
        pointer = self.builder.inttoptr(address.value, cgutils.voidptr_t)
        self.call("prefetch.p0", ir.VoidType(), pointer, WORD(0), WORD(2), WORD(1))

    def stand_in(self, kind: Any, value: Any) -> Any:
        """A float stands in every lane."""
        if isinstance(kind, types.Array):
            return _Array(self, kind, value)
        if isinstance(kind, types.Integer):
            return _Index(self, self.context.cast(self.builder, value, kind, types.int64))
        return _Vector(self, self.spread(self.context.cast(self.builder, value, kind, self.precision)))

    def scalar(self, vector: "_Vector", kind: Any) -> Any:
        return self.context.cast(
            self.builder, self.builder.extract_element(vector.value, WORD(0)), self.precision, kind
        )

    def spread(self, value: Any) -> Any:
        single = self.builder.insert_element(ir.VectorType(value.type, self.width)(None), value, WORD(0))
        return self.builder.shuffle_vector(single, single, ir.VectorType(WORD, self.width)(None))

    def vector_type(self, kind: Any) -> tuple[Any, str]:
        """With its name in LLVM's own functions."""
        return ir.VectorType(self.context.get_value_type(kind), self.width), f"v{self.width}f{kind.bitwidth}"

    def call(self, name: str, result: Any, *arguments: Any, **options: Any) -> Any:
        kind = ir.FunctionType(result, [argument.type for argument in arguments])
        function = cgutils.get_or_insert_function(self.builder.module, kind, f"llvm.{name}")
        return self.builder.call(function, arguments, **options)


def _index(number: Any) -> Any:
    return INDEX(number) if isinstance(number, int) else getattr(number, "value", number)


class _Index:
    def __init__(self, loop: _Writer, value: Any, is_vector: bool = False) -> None:
        self.loop, self.value, self.is_vector = loop, value, is_vector

    def __add__(self, other: Any) -> "_Index":
        return _Index(self.loop, self.loop.builder.add(self.value, _index(other)), self.is_vector)

    def __sub__(self, other: Any) -> "_Index":
        return _Index(self.loop, self.loop.builder.sub(self.value, _index(other)), self.is_vector)

    def __mod__(self, other: int) -> "_Index":
        return _Index(self.loop, self.loop.builder.urem(self.value, INDEX(other)))

    def __mul__(self, other: Any) -> "_Index":
        return _Index(self.loop, self.loop.builder.mul(self.value, _index(other)))

    def __lt__(self, other: Any) -> Any:
        """One or zero, to multiply by."""
        return self.loop.stand_in(types.boolean, self.loop.builder.icmp_signed("<", self.value, _index(other)))


class _Vector:
    def __init__(self, loop: _Writer, value: Any) -> None:
        self.loop, self.value = loop, value

    def _with(self, operation: str, other: Any, is_second: bool = False) -> "_Vector":
        pair = (self.value, self.loop.vector(other))[:: -1 if is_second else 1]
        return _Vector(self.loop, getattr(self.loop.builder, operation)(*pair, flags=["contract"]))

    __add__ = __radd__ = partialmethod(_with, "fadd")
    __mul__ = __rmul__ = partialmethod(_with, "fmul")
    __sub__ = partialmethod(_with, "fsub")
    __truediv__ = partialmethod(_with, "fdiv")
    __rtruediv__ = partialmethod(_with, "fdiv", is_second=True)


class _Sum:
    def __init__(self, loop: _Writer) -> None:
        self.loop, self.zero = loop, loop.vector_type(loop.precision)[0](None)
        self.place = cgutils.alloca_once_value(loop.builder, self.zero)

    def __iadd__(self, terms: _Vector) -> "_Sum":
        loop = self.loop
        before = loop.builder.load(self.place)
        after = (_Vector(loop, before) + terms).value
        loop.builder.store(after if loop.mask is None else loop.builder.select(loop.mask, after, before), self.place)
        return self

    @property
    def by_lane(self) -> _Vector:
        return _Vector(self.loop, self.loop.builder.load(self.place))

    @property
    def value(self) -> Any:
        loop, (kind, name) = self.loop, self.loop.vector_type(self.loop.precision)
        lanes = loop.builder.load(self.place)
        total = loop.call(f"vector.reduce.fadd.{name}", kind.element, kind.element(-0.0), lanes, fastmath=FLAGS)
        return loop.stand_in(loop.precision, total)


class _Array:
    """Takes an index for every axis, none of them negative."""

    def __init__(self, loop: _Writer, kind: Any, value: Any) -> None:
        array = loop.context.make_array(kind)(loop.context, loop.builder, value)
        self.loop, self.kind, self.data = loop, kind, array.data
        self.shape = [_Index(loop, size) for size in cgutils.unpack_tuple(loop.builder, array.shape)]
        self.strides = cgutils.unpack_tuple(loop.builder, array.strides)

    def address(self, index: tuple[Any, ...]) -> Any:
        shape, indices = list(map(_index, self.shape)), list(map(_index, index))
        loop, layout = self.loop, self.kind.layout
        return cgutils.get_item_pointer2(loop.context, loop.builder, self.data, shape, self.strides, layout, indices)

    def __getitem__(self, index: Any) -> Any:
        loop, builder, (address, is_vector) = self.loop, self.loop.builder, self._find(index)
        if not is_vector:
            return loop.stand_in(self.kind.dtype, builder.load(address))
        kind, name = loop.vector_type(self.kind.dtype)
        if loop.mask is None:
            value = builder.load(address, align=1)
        else:
            value = loop.call(f"masked.load.{name}.p0", kind, address, WORD(1), loop.mask, kind(None))
        return _Vector(loop, builder.fpext(value, loop.vector_type(loop.precision)[0]))

    def __setitem__(self, index: Any, vector: Any) -> None:
        loop, builder, (address, is_vector) = self.loop, self.loop.builder, self._find(index)
        if isinstance(vector, _Index):
            builder.store(vector.value, address)
            return
        vector = loop.stand_in(types.float64, ir.DoubleType()(vector)) if isinstance(vector, float) else vector
        kind, name = loop.vector_type(self.kind.dtype)
        if not is_vector:
            builder.store(loop.scalar(vector, self.kind.dtype), address)
        elif loop.mask is None:
            builder.store(builder.fptrunc(vector.value, kind), address, align=1)
        else:
            value = builder.fptrunc(vector.value, kind)
            loop.call(f"masked.store.{name}.p0", ir.VoidType(), value, address, WORD(1), loop.mask)

    def _find(self, index: Any) -> tuple[Any, bool]:
        """The address, and whether it is that of a vector."""
        index = index if isinstance(index, tuple) else (index,)
        if not getattr(index[-1], "is_vector", False):
            return self.address(index), False
        if self.kind.layout != "C":
            raise TypeError("A vectorised loop runs only along the rows of a C-ordered array.")
        return self.loop.builder.bitcast(
            self.address(index), self.loop.vector_type(self.kind.dtype)[0].as_pointer()
        ), True
