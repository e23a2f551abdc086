"""The one scheduler. A batch run is a stream with large chunks."""

import math
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any, NoReturn

from numpy import ndarray  # Looking it up in numpy at every push would cost more than the test.

from dataflow.core.binding import Plan, bind
from dataflow.core.errors import BlockError, DataflowError, UsageError, unknown
from dataflow.core.gathering import Collector, Reservoir, slow_wires
from dataflow.core.graph import End, Graph
from dataflow.core.intake import Intake
from dataflow.core.result import Result
from dataflow.core.source import Source
from dataflow.core.specs import SignalSpec, Spec
from dataflow.core.stages import Stage
from dataflow.core.state import Arrays, State, capture, restore
from dataflow.core.streams import FLOAT, Summary

# Samples on the fastest wire in one step: enough to hide the cost of a call, few enough to stay in the cache.
STEP_SAMPLES = 32768
# Events, and signals this many times slower than the fastest, move only once in as many steps of a long push.
GATHERED_STEPS = 32
_CHUNK_STEPS = 16  # Of one channel, in a chunk that is read from a file: some megabytes.
# Slot 0 always holds None, for unwired ports. Slot 1 holds the time up to which sources are to produce.
_NOTHING, _CLOCK = 0, 1


def _fastest_hz(specs: Iterable[Spec]) -> float:
    return max((spec.rate_hz for spec in specs if isinstance(spec, SignalSpec)), default=1.0)


class Stream(State):
    """A running graph: `push` chunks of any size, then `close`.

    Parameters
    ----------
    graph
        What to run.
    inputs
        The spec of each input.
    origin_s
        The time of the first sample. Inside the graph, and in taps, time counts from that sample.
    """

    def __init__(self, graph: Graph, inputs: Mapping[str, Spec], origin_s: float = 0.0) -> None:
        self._plan = plan = bind(graph, inputs)
        self._outputs = plan.outputs
        self._slot_of = slot_of = {end: place for place, end in enumerate(plan.specs, start=2)}
        self._slots: list[Any] = [None] * (len(slot_of) + 2)
        self._taps: list[tuple[int, Callable[[Any], object]]] = []
        self._out_slots = [(place, slot_of[graph.outputs[name]]) for place, name in enumerate(self._outputs)]
        self._places = {name: (place, spec) for place, (name, spec) in enumerate(self._outputs.items())}
        self.origin_s = origin_s
        self.intakes = {name: Intake(name, spec, plan.specs[End(name)], origin_s) for name, spec in inputs.items()}
        self.stages = [self._stage(name) for name in plan.blocks]
        self.emitted = [0] * len(self._out_slots)
        self.clock_s = 0.0
        self.closed = False
        self._doors = {name: (intake, slot_of[End(name)]) for name, intake in self.intakes.items()}
        self._sources = [block for stage in self.stages for block in stage.blocks if isinstance(block, Source)]
        # The door at which a short, flat array of floats may enter unchecked, if there is no other and no simulator.
        doors = [] if self._sources else list(self._doors.values())
        self._plain = doors[0] if len(doors) == 1 and doors[0][0].mono else None
        fastest_hz = _fastest_hz(plan.specs.values())
        # Blocks off the shortcut cost more for each call, which outweighs the cache.
        self._step_s = STEP_SAMPLES / fastest_hz * (1 if all(stage.shortcut() for stage in self.stages) else 2)
        self._step_samples = max(1, round(self._step_s * _fastest_hz(inputs.values())))
        self._steps: list[tuple[Callable[[Any], Any], int, int, Stage]] = []
        self._reservoirs = {end: Reservoir(slot_of[end]) for end in slow_wires(plan, fastest_hz / GATHERED_STEPS)}
        for stage in self.stages:
            if slots := stage.shortcut():
                self._steps.append((partial(self._try_shortcut, len(self._steps)), *slots, stage))
            else:
                self._steps.append((stage.step, 0, 0, stage))
            self._steps += [(one.step, 0, 0, stage) for end, one in self._reservoirs.items() if end.node == stage.name]
        # Whether plain blocks lead in one line from that door to the only output, with no tap on the way.
        fed = [self._plain and self._plain[1], *(target for _, _, target, _ in self._steps)]
        self._chain = fed == [*(source or -1 for _, source, _, _ in self._steps), *(s for _, s in self._out_slots)]

    def _stage(self, name: str) -> Stage:
        plan, blocks = self._plan, self._plan.blocks[name]
        sources = [end or End("") for end in plan.graph.sources(name)]
        inputs = [(self._slot_of.get(end, _NOTHING), plan.specs.get(end)) for end in sources] or [(_CLOCK, None)]
        ends = [End(name, port) for port in blocks[0].outputs]
        try:
            return Stage(name, blocks, inputs, [(self._slot_of[end], plan.specs[end]) for end in ends])
        except Exception as error:
            self._fail(name, error)

    def _try_shortcut(self, place: int, samples: Any) -> Any:
        """Hold a block's samples to their spec. Once it has given flat floats, the scheduler calls it directly."""
        _, source, target, stage = self._steps[place]
        found = stage.blocks[0].process(samples)
        packet = stage.conformed(found)
        if packet is not None and packet is found:
            self._steps[place] = stage.blocks[0].process, source, target, stage
        return packet

    @property
    def plan(self) -> Plan:
        """The bound graph: each wire's spec and latency."""
        return self._plan

    @property
    def outputs(self) -> dict[str, Spec]:
        """The specs of the outputs."""
        return self._outputs

    @property
    def step_s(self) -> float:
        """The length of chunk that suits this graph best."""
        widths = [len(spec.channels) for spec in self._plan.inputs.values() if isinstance(spec, SignalSpec)]
        # Fewer steps for more channels, so that a chunk's memory stays the same.
        return self._step_s * (max(1, _CHUNK_STEPS // max(1, sum(widths))) if self._reservoirs else 1)

    @property
    def time_s(self) -> float:
        """How much of the recording has entered."""
        return max([self.clock_s, *(intake.time_s for intake in self.intakes.values())])

    @property
    def source_duration_s(self) -> float:
        """The length of the longest simulated recording in the graph."""
        return max((source.length / source.rate_hz for source in self._sources), default=0.0)

    @property
    def warnings(self) -> list[str]:
        blocks = (block for stage in self.stages for block in stage.blocks)
        return list(dict.fromkeys([*self._plan.warnings, *(text for block in blocks for text in block.warnings)]))

    def tap(self, wire: End | str, receive: Callable[[Any], object]) -> Spec:
        """Hand every packet of a wire to `receive`, which must copy what it keeps. Returns the wire's spec."""
        end = wire if isinstance(wire, End) else self._plan.graph.end(wire)
        if end not in self._slot_of:
            raise UsageError(f"'{wire}' does not run: {self._plan.left_out[end.node]}")
        self._taps.append((self._slot_of[end], receive))
        self._chain = False
        return self._plan.specs[end]

    def push(self, data: Any) -> Result:
        """Take the next chunk, or a dict of chunks by input, and return what has become final."""
        if self.closed:
            raise UsageError("the stream is closed")
        if type(data) is ndarray and data.dtype is FLOAT and data.strides == (8,) and self._plain:
            intake, slot = self._plain
            if len(data) <= self._step_samples:
                if self._chain:
                    return self._run_chain(intake.admit(data))
                self._slots[slot] = intake.admit(data)
                return self._run()
        return self._push_any(data)

    def _push_any(self, data: Any) -> Result:
        if not isinstance(data, Mapping) or isinstance(data, Summary):
            if len(self._doors) != 1:
                raise UsageError(f"push a dict of chunks by input; the inputs are: {', '.join(self._doors) or 'none'}")
            data = dict.fromkeys(self._doors, data)
        for name in data.keys() - self._doors.keys():
            raise UsageError(unknown("input", name, self._doors))
        packets = {name: self.intakes[name].check(chunk) for name, chunk in data.items()}
        lengths = [len(packet) for packet in packets.values() if isinstance(packet, ndarray)]
        steps = max(1, math.ceil(max(lengths, default=0) / self._step_samples))
        return self.collect(self._push_in_steps(packets, steps), self._step_s * steps if steps > 1 else 0.0)

    def _push_in_steps(self, packets: Mapping[str, Any], steps: int) -> Iterable[Result]:
        for step in range(steps):
            for name, (intake, slot) in self._doors.items():
                packet = packets.get(name)
                if isinstance(packet, ndarray):
                    packet = packet[len(packet) * step // steps : len(packet) * (step + 1) // steps]
                elif step:
                    packet = None
                self._slots[slot] = intake.admit(packet)
            if self._sources:
                self._slots[_CLOCK] = self.time_s
            yield self._run_one_of_many(step, last=step == steps - 1)

    def advance(self, until_s: float) -> Result:
        """Let the graph's simulators run up to a time. In a graph with inputs they keep pace by themselves."""
        if self.closed:
            raise UsageError("the stream is closed")
        return self.collect(self._advance_in_steps(min(until_s, self.source_duration_s)))

    def _advance_in_steps(self, until_s: float) -> Iterable[Result]:
        for _, slot in self._doors.values():
            self._slots[slot] = None
        step = 0
        while self.clock_s < until_s:
            self._slots[_CLOCK] = self.clock_s = min(until_s, self.clock_s + self._step_s)
            yield self._run_one_of_many(step, last=self.clock_s >= until_s)
            step += 1

    def _run_one_of_many(self, step: int, last: bool) -> Result:
        for reservoir in self._reservoirs.values():
            reservoir.open = last or (step + 1) % GATHERED_STEPS == 0
        return self._run()

    def _run(self) -> Result:
        slots = self._slots
        try:
            for call, source, target, stage in self._steps:
                if not source:
                    call(slots)
                elif (samples := slots[source]) is None or (samples := call(samples)) is None:
                    slots[target] = None
                elif type(samples) is ndarray:
                    slots[target] = samples if len(samples) else None
                else:
                    slots[target] = stage.conformed(samples)
        except Exception as error:
            self._fail(stage.name, error)
        return self._emit()

    def _run_chain(self, samples: Any) -> Result:
        """`_run` without slots, which on a small chunk cost as much as the blocks do."""
        for call, _, _, stage in self._steps:
            if samples is None:
                break
            try:
                samples = call(samples)
                if type(samples) is not ndarray:
                    samples = stage.conformed(samples)
            except Exception as error:
                self._fail(stage.name, error)
        starts = self.emitted
        if samples is not None:
            self.emitted = [starts[0] + len(samples)]
        return Result(self, (samples,), starts)

    def _emit(self) -> Result:
        slots = self._slots
        for slot, receive in self._taps:
            if slots[slot] is not None:
                receive(slots[slot])
        starts, packets = self.emitted, []
        self.emitted = emitted = starts.copy()
        for place, slot in self._out_slots:
            packet = slots[slot]
            packets.append(packet)
            if packet is not None:
                emitted[place] += len(packet)
        return Result(self, packets, starts)

    def close(self) -> Result:
        """End the recording and return the rest: what was held back, and the summaries."""
        rest = self.advance(math.inf)
        self.closed = True
        self._slots[_CLOCK] = duration_s = self.time_s
        for stage in self.stages:
            try:
                stage.close(self._slots, duration_s)
            except Exception as error:
                self._fail(stage.name, error)
        return self.collect([rest, self._emit()])

    def collect(self, results: Iterable[Result], duration_s: float = 0.0) -> Result:
        """Successive results of this stream, as one. Knowing about how long they last saves a copy of each signal."""
        starts = None
        wires = [Collector(spec, duration_s) for spec in self._outputs.values()]
        for result in results:
            starts = starts or result._starts
            for wire, packet in zip(wires, result._packets, strict=True):
                if packet is not None:
                    wire.add(packet)
        return Result(self, [wire.joined() for wire in wires], starts or self.emitted)

    def _fail(self, name: str, error: Exception) -> NoReturn:
        self.closed = True
        cause = str(error) if isinstance(error, DataflowError) else f"{type(error).__name__}: {error}"
        raise BlockError(f"block '{name}' failed: {cause}") from error

    def snapshot(self) -> tuple[Any, Arrays]:
        """The whole state, as data that JSON can hold and the arrays that it refers to."""
        arrays: Arrays = []
        return capture(self._state(), arrays), arrays

    def restore(self, data: Any, arrays: Arrays) -> None:
        """Take up the state that `snapshot` gave, for the same graph and inputs."""
        vars(self).update(restore(data, arrays, self._state()))
