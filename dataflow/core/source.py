"""The base of blocks that make signals, such as simulators."""

from typing import Any

from dataflow.core.block import Block
from dataflow.core.parameters import param
from dataflow.core.specs import SignalSpec


class Source(Block):
    """A block without inputs. The scheduler asks it for successive stretches of its samples.

    Subclasses define `bind` and `produce`, and may declare these two parameters again to give them defaults.
    """

    abstract = True
    inputs = {}

    rate_hz: float = param("samples a second", gt=0)
    duration_s: float = param("length of the recording", ge=0)

    @property
    def length(self) -> int:
        """The number of samples in all."""
        return round(self.duration_s * self.rate_hz)

    def bind(self) -> Any:
        return SignalSpec(self.rate_hz)

    def produce(self, start: int, stop: int) -> Any:
        """The samples from `start` up to `stop`, and the events that begin in that time.

        The values must depend on the place in the recording alone, not on how it is cut into stretches.
        """
        raise NotImplementedError(f"{type(self).__name__} must define produce")

    def _begin(self) -> None:
        self.produced = 0
        self.start()

    def process(self, until_s: float) -> Any:
        start = self.produced
        self.produced = max(start, min(self.length, SignalSpec(self.rate_hz).index(until_s)))
        return self.produce(start, self.produced) if self.produced > start else None
