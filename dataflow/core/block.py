"""The block: one class that declares its ports and parameters and processes packets."""

import copy
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, Self, cast, dataclass_transform

from dataflow.core.conveniences import convenience
from dataflow.core.errors import Refusal, UsageError
from dataflow.core.parameters import RESERVED_KEYS, KeywordSignature, Parameter, declared, unused_parameters, validated
from dataflow.core.shortcuts import Shortcut
from dataflow.core.specs import SIGNAL, Column, Port, SignalSpec, Spec, SummarySpec
from dataflow.core.state import State
from dataflow.core.streams import Summary

_MOST_WARNINGS = 20  # For each block, so that a long recording cannot fill the memory with them.


class _Configured(State):
    """Takes the parameters. Apart from `Block`, so that type checkers read only a subclass's fields as parameters."""

    parameters: ClassVar[dict[str, Parameter]] = {}

    def __init__(self, **given: Any) -> None:
        values, refusals = validated(type(self), given)
        if refusals:
            raise Refusal("\n".join(map(str, refusals)), refusals[0].parameter)
        vars(self).update(values)
        self._given = tuple(given)
        self._specs: tuple[Spec | None, ...] = ()
        self._out_specs: tuple[Spec, ...] = ()
        self._channel = 0
        self._origin_s = 0.0
        self.warnings: list[str] = []
        self.check()

    def check(self) -> None:
        """Raise `Refusal` if the parameters contradict each other. It runs before any rate is known."""


@dataclass_transform(kw_only_default=True, eq_default=False)
class Block(_Configured):
    """The base of every block. Its life: `check`, `bind`, `start`, `process` many times, `finish`.

    The methods take one argument for each input port and return one value for each output port (a tuple if there
    are several), in the order of `inputs` and `outputs`. The first port is the one that a bare name wires.

    >>> class Limit(Block):
    ...     most: float = 1.0
    ...
    ...     def process(self, x):
    ...         return x.clip(-self.most, self.most)
    >>> Limit(most=2)([0.5, 7.0], rate_hz=100).tolist()
    [0.5, 2.0]
    """

    inputs: ClassVar[Mapping[str, Port]] = {"x": SIGNAL}
    outputs: ClassVar[Mapping[str, Port]] = {"y": SIGNAL}
    # Signal inputs must share one rate and arrive in equal lengths, unless this is set.
    any_rates: ClassVar[bool] = False
    # For each label of `--segments` a summary is worked out again, from its stretches joined end to end, unless the
    # first of these is unset. The second names the summary's values that are times in the recording.
    summary_of_parts: ClassVar[bool] = True
    summary_instants: ClassVar[tuple[str, ...]] = ()
    # Working values for the parameters that have no default; the contract test and the editors start from them.
    example: ClassVar[Mapping[str, Any]] = {}
    # Further columns that the contract test gives its events, for those that `example` names.
    example_columns: ClassVar[Mapping[str, Column]] = {}
    # The parameters that name a file. In a pipeline, such a path counts from the pipeline's own file.
    file_parameters: ClassVar[tuple[str, ...]] = ()
    # Set in the body of a base class that is not itself a block.
    abstract: ClassVar[bool] = True

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        own = declared(cls)
        for name in own:
            if name in (*RESERVED_KEYS, "warnings") or hasattr(Block, name):
                raise TypeError(f"{cls.__name__} cannot have a parameter called '{name}': the name is taken")
        inherited = {k: v for base in reversed(cls.__bases__) for k, v in getattr(base, "parameters", {}).items()}
        cls.parameters = inherited | own
        for name, other in ((name, other) for name, one in own.items() for other in one.when):
            if other not in cls.parameters:
                raise TypeError(f"{cls.__name__}.{name} depends on '{other}', which is not one of its parameters")
        cls.__signature__ = KeywordSignature()  # type: ignore[attr-defined]

    def bind(self, *specs: Any, **_: Any) -> Any:
        """Turn the inputs' specs into the outputs', or raise `Refusal`. It must be quick: design filters in `start`.

        By default each output is like the first input of its kind.
        """
        first = {spec.kind: spec for spec in reversed(specs) if spec is not None} | {"summary": SummarySpec()}
        found = tuple(first.get(port.kind) for port in self.outputs.values())
        return found[0] if len(found) == 1 else found

    @property
    def latency_s(self) -> float:
        """How far, at most, the outputs trail the inputs; infinite if they come only at the end. Read after `bind`."""
        return 0.0

    def start(self) -> None:
        """Set up the state as public attributes, and the constants as attributes that begin with `_`."""

    def process(self, *packets: Any, **_: Any) -> Any:
        """Take what is new on each input and return what is now final on each output, or None for nothing.

        A signal is an array of float64, and must not be changed or kept without a copy. Any packet may be empty.
        A summary input is None until the last call.
        """
        raise NotImplementedError(f"{type(self).__name__} must define process")

    def finish(self) -> Any:
        """Return what was held back, and any summaries: the inputs have ended."""
        return None

    def so_far(self) -> Summary | None:
        """For a live display: the summary as it stands now. It must change no state."""
        return None

    def shortcut(self) -> Shortcut | None:
        """Offer a quicker way to the same result: `Arithmetic`, a `Loop` or `ManyWindows`. Asked after `start`."""
        return None

    def warn(self, message: str) -> None:
        """Add a warning to the result, once. Its text must not depend on the chunks."""
        if message not in self.warnings and len(self.warnings) < _MOST_WARNINGS:
            self.warnings.append(message)

    @property
    def specs(self) -> tuple[Any, ...]:
        """The inputs' specs, from `bind` on."""
        return self._specs

    @property
    def out_specs(self) -> tuple[Any, ...]:
        """The outputs' specs, after `bind`."""
        return self._out_specs

    @property
    def spec(self) -> SignalSpec:
        """The spec of the first signal input."""
        for spec in self._specs:
            if isinstance(spec, SignalSpec):
                return spec
        raise UsageError(f"{type(self).__name__} has no spec: it has no signal input, or is not bound")

    @property
    def channel_index(self) -> int:
        """Which channel this copy works on, where the block is run once for each."""
        return self._channel

    @property
    def start_of_run_s(self) -> float:
        """Where in the file the run began, from `start` on. A block's own times count from there."""
        return self._origin_s

    @property
    def params(self) -> dict[str, Any]:
        """Every parameter's value."""
        return {name: vars(self)[name] for name in self.parameters}

    @property
    def given_params(self) -> dict[str, Any]:
        """The parameters that were given, not left at their defaults."""
        return {name: vars(self)[name] for name in self._given}

    def unused_params(self) -> dict[str, str]:
        """By name, the parameters that have no effect beside the others, each with the reason.

        They follow from `param(when=...)`. Extend it for what `when` cannot state. `specs` is empty until `bind`.
        """
        return unused_parameters(type(self), self.params)

    def bound(self, specs: Sequence[Spec | None], channel: int = 0) -> Self:
        """A fresh copy, bound to its inputs' specs. A graph's own blocks never run; copies do."""
        block = copy.copy(self)
        block._specs, block._channel, block.warnings = tuple(specs), channel, []
        found = block.bind(*specs)
        block._out_specs = cast(tuple[Spec, ...], found if isinstance(found, tuple) else (found,))
        kinds = [port.kind for port in self.outputs.values()]
        if [getattr(spec, "kind", None) for spec in block._out_specs] != kinds:
            raise Refusal(f"{type(self).__name__}.bind must return a spec for each output: {', '.join(kinds)}")
        return block

    def _begin(self) -> None:
        self.start()

    def _state(self) -> dict[str, Any]:
        return {name: value for name, value in super()._state().items() if name not in self.parameters}

    def __call__(self, *data: Any, rate_hz: float | None = None) -> Any:
        """Run the block alone on whole inputs. Arrays need `rate_hz`, and then signals come back as arrays."""
        return convenience("run_block")(self, data, rate_hz)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(f'{name}={value!r}' for name, value in self.given_params.items())})"
