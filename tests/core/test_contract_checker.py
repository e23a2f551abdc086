"""The contract test passes sound blocks, and catches each kind of fault that it is there to catch."""

import numpy as np
import pytest

from dataflow.core import Block, Events
from dataflow.testing import check_block
from tests import toy_blocks as toys

SOUND = [cls for cls in vars(toys).values() if isinstance(cls, type) and cls.__module__ == toys.__name__]


@pytest.mark.parametrize("cls", SOUND)
def test_sound_blocks_pass(cls):
    check_block(cls)


class DependsOnChunks(Block):
    """Takes away the chunk's own mean."""

    def process(self, x):
        return x - x.mean() if len(x) else x


class ChangesItsInput(Block):
    """Doubles in place."""

    def process(self, x):
        x[:] = np.abs(x)
        return x


class Poisoned(Block):
    """One NaN stays for ever."""

    def start(self):
        self.total = 0.0

    def process(self, x):
        y = np.cumsum(np.append(self.total, x))
        self.total = y[-1]
        return y[1:]


class HidesItsState(Block):
    """Keeps state where a checkpoint does not look."""

    def start(self):
        self._seen = 0

    def process(self, x):
        self._seen += len(x)
        return np.arange(self._seen - len(x), self._seen, dtype=float)


class Undocumented(toys.Times):
    """Has a bare field."""

    offset: float = 0.0


class Late(toys.Above):
    """Dates its rows back without declaring a latency."""

    def process(self, x):
        rows = super().process(x)
        return Events({"time_s": rows.times - 5, "height": rows["height"]})


class Slow(toys.Centred):
    """Claims less latency than it has."""

    latency_s = 0.0


@pytest.mark.parametrize(
    ("cls", "complaint"),
    [
        (DependsOnChunks, "differs"),
        (ChangesItsInput, "'x' differs"),
        (Poisoned, "never recovers"),
        (HidesItsState, "differs"),
        (Undocumented, "not documented"),
        (Late, "later than its latency"),
        (Slow, "beyond its latency"),
    ],
)
def test_faulty_blocks_fail(cls, complaint):
    with pytest.raises(AssertionError, match=complaint):
        check_block(cls)
