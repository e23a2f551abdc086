"""What a run, or one push, gives back."""

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from dataflow.core.errors import unknown
from dataflow.core.specs import EventsSpec, SignalSpec, Spec
from dataflow.core.streams import Signal

if TYPE_CHECKING:
    from dataflow.core.scheduler import Stream


class Result(Mapping[str, Any]):
    """By the name of each output, its `Signal`, `Events` or `Summary`. Summaries are empty until the stream closes."""

    __slots__ = ("_packets", "_starts", "_stream")

    def __init__(self, stream: "Stream", packets: Sequence[Any], starts: Sequence[int]) -> None:
        self._stream = stream
        self._packets = packets
        self._starts = starts

    @property
    def specs(self) -> Mapping[str, Spec]:
        """Each output's rate and unit, or its columns and their units."""
        return self._stream.outputs

    @property
    def warnings(self) -> list[str]:
        """The run's warnings so far."""
        return self._stream.warnings

    def __getitem__(self, name: str) -> Any:
        stream = self._stream
        if name not in stream.outputs:
            end = stream.plan.graph.outputs.get(name)
            raise KeyError(stream.plan.left_out[end.node] if end else unknown("output", str(name), stream.outputs))
        place, spec = list(stream.outputs).index(name), stream.outputs[name]
        packet: Any = spec.empty() if self._packets[place] is None else self._packets[place]
        if isinstance(spec, SignalSpec):
            start_s = stream.origin_s + self._starts[place] / spec.rate_hz
            return Signal(packet, spec.rate_hz, spec.unit, start_s, spec.channels)
        return spec.shifted(packet, stream.origin_s) if isinstance(spec, EventsSpec) else packet

    def __iter__(self) -> Iterator[str]:
        return iter(self._stream.outputs)

    def __len__(self) -> int:
        return len(self._packets)

    def __repr__(self) -> str:
        return f"Result({dict(self)})"
