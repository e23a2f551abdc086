"""Arithmetic on each sample alone, written as data, so that a run of such blocks costs one pass over the samples."""

import math
from collections.abc import Callable
from functools import cache, cached_property, lru_cache
from typing import Any

import numpy as np
from numpy import empty  # Looking it up in numpy at every push would cost as much as a small chunk's arithmetic.

from dataflow.core.block import Block
from dataflow.core.kernels import kernel, specialised
from dataflow.core.streams import Array

# FINITE makes infinities missing. ROOT gives zero for a negative sample.
KEEP, FINITE, MULTIPLY, ADD, SQUARE, ABSOLUTE, ROOT = range(7)
Codes = tuple[int, ...]
Operation = tuple[int, float]  # A code, and its operand if it takes one.
WITHOUT_INFINITIES: Operation = (FINITE, 0.0)


@kernel(fastmath=False, forceinline=True)  # Each operation is rounded by itself, so fusing changes no result.
def work_out(codes: Codes, operands: Array, first: int, x: float) -> float:
    """One sample after some operations, whose operands begin at `first`. Constant codes leave only the arithmetic."""
    for place in range(len(codes)):
        code, operand = codes[place], operands[first + place]
        if code == FINITE:
            x = math.nan if abs(x) == math.inf else x
        elif code == MULTIPLY:
            x *= operand
        elif code == ADD:
            x += operand
        elif code == SQUARE:
            x *= x
        elif code == ABSOLUTE:
            x = abs(x)
        elif code == ROOT:
            x = 0.0 if x < 0 else math.sqrt(x)
    return x


@cache
def _loop(codes: Codes) -> Any:
    def loop(x: Array, operands: Array, y: Array) -> None:
        for k in range(len(x)):
            y[k] = work_out(codes, operands, 0, x[k])

    return specialised(loop)


class Program:
    """Operations that are done in order to each sample."""

    def __init__(self, *operations: Operation) -> None:
        codes, operands = zip(*operations or [(KEEP, 0.0)], strict=True)  # numba cannot index an empty tuple.
        self.codes: Codes = codes
        self.operands = np.array(operands, dtype=np.float64)

    @cached_property
    def run(self) -> Callable[[Array], Array]:
        """The function from the samples of one channel to a new array."""
        loop, operands = _loop(self.codes), self.operands

        def run(x: Array) -> Array:
            y = empty(len(x))
            loop(x, operands, y)
            return y

        return run

    def run_on_any(self, x: Array) -> Array:
        """The same for any shape and type of number."""
        flat = np.ascontiguousarray(x, dtype=np.float64).ravel()
        # A fused block is called by itself only at the end, with no samples, which is not worth compiling for.
        return (self.run(flat) if len(flat) else flat).reshape(np.shape(x))


@lru_cache(maxsize=256)
def program(*operations: Operation) -> Program:
    """The program of some operations, made only once for a caller that needs it at every push."""
    return Program(*operations)


class Pointwise(Block):
    """A block that is one `_operation`. The scheduler fuses it with its neighbours, unless `process` is overridden."""

    abstract = True

    def _operation(self) -> Operation:
        raise NotImplementedError(f"{type(self).__name__} must define _operation")

    def process(self, x: Array) -> Array:
        return program(self._operation()).run_on_any(x)


class Host:
    """A block with a loop over its samples, in which it can also do the pointwise blocks on either side of it."""

    @property
    def _hosting(self) -> bool:
        """Whether it can, with the parameters that it has."""
        raise NotImplementedError

    def _process_between(self, before: Program, after: Program) -> Callable[[Array], Array]:
        """What stands for `before`, `process` and `after` in turn, from the block's `start` on."""
        raise NotImplementedError


def operation_of(block: Block) -> Operation | None:
    """The operation that is all that a block does, if there is one."""
    return block._operation() if isinstance(block, Pointwise) and type(block).process is Pointwise.process else None
