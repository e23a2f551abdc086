"""What the block panel does to a draft: change a parameter, swap a block, add one.

Only the draft's own text changes. A block that it inherits, or that lies inside a pipeline that it uses, gets an
override there.
"""

import contextlib
import itertools
import re
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

from dataflow.authoring.documents import Library
from dataflow.authoring.reference import subject_of
from dataflow.core.block import Block
from dataflow.core.errors import UsageError
from dataflow.core.graph import End, Graph
from dataflow.core.parameters import ENTRY_KEYS, REQUIRED, validated
from dataflow.core.registry import block_types
from dataflow.core.specs import EventsSpec, Port, Spec
from dataflow.studio import splicing
from dataflow.studio.drafts import Draft

_LINK = re.compile(r"\$\{(\w+)\}")


class BlockEditor:
    """Edits one block of a draft that loads. Each change returns the new text."""

    def __init__(self, draft: Draft, graph: Graph, name: str) -> None:
        if name not in graph.nodes:
            raise UsageError(f"the block '{name}' is no longer in the pipeline")
        self._draft, self._graph, self._name = draft, graph, name
        self._block = graph.nodes[name].block
        document = Library(draft.within).read(draft.text, str(draft.file))
        self._owner = max((key for key in document.blocks if f"{name}/".startswith(f"{key}/")), key=len)
        self._settings = {key: item.plain() for key, item in document.blocks[self._owner].settings.items()}
        # How the keys for an inner block begin, in the entry of the pipeline that holds it.
        self._prefix = f"{name}/"[len(self._owner) + 1 :].replace("/", ".")
        self._entry = ("blocks", self._owner)
        self._own = splicing.keys(draft.text, self._entry)
        self._type = document.blocks[self._owner].settings.get("type")

    @property
    def origin(self) -> str:
        """Where the block is defined, if not in this text."""
        if self._prefix:
            return f"inside '{self._owner}'"
        return "" if self._is_defined_here else "inherited"

    @property
    def _is_defined_here(self) -> bool:
        return bool(self._type and self._type.where.file == str(self._draft.file))

    def link(self, parameter: str) -> str:
        """The entry of `params` that a parameter takes its value from, if any."""
        found = _LINK.fullmatch(str(self._settings.get(self._prefix + parameter)))
        return found[1] if found else ""

    def set(self, parameter: str, value: Any) -> str:
        """Give a parameter a value. One that is linked to `params` stays linked: the value goes there."""
        if refusals := validated(type(self._block), self._block.given_params | {parameter: value})[1]:
            raise refusals[0]
        path = ("params", link) if (link := self.link(parameter)) else (*self._entry, self._prefix + parameter)
        return self._checked(splicing.put(self._draft.text, path, value))

    def reset(self, parameter: str) -> str:
        """Take out what this text says of a parameter, which leaves it at its inherited value or its default."""
        text = splicing.remove(self._draft.text, (*self._entry, self._prefix + parameter))
        if text != self._draft.text and not splicing.keys(text, self._entry):
            text = splicing.remove(text, self._entry)
        return self._checked(text)

    def swap(self, kind: str) -> str:
        """Put another type in the block's place. It keeps the wires, and the parameters that suit it."""
        cls = block_types()[kind]
        if (renamed := self._renamed_ports(cls)) is None:
            raise UsageError(f"{kind} does not fit the ports of '{self._name}'")
        given = self._block.given_params
        refused = {refusal.parameter for refusal in validated(cls, starting_values(cls) | given)[1]}
        kept = [name for name in given if name not in refused]
        needed = {name: value for name, value in starting_values(cls).items() if name not in kept}
        text = splicing.put(self._draft.text, (*self._entry, f"{self._prefix}type"), kind)
        if self._prefix:
            # An override cannot unset what the inner file says, so a value that does not suit is set anew.
            unsuited = {name: cls.parameters[name].default for name in given if name in refused & cls.parameters.keys()}
            needed = unsuited | needed
        elif not self._is_defined_here:
            carried = [name for name in self._settings if name in (*kept, "about", "optional")]
            needed |= {name: self._settings[name] for name in carried if name not in self._own}
        for key in self._own:
            if key.startswith(self._prefix) and key.removeprefix(self._prefix) not in (*kept, *ENTRY_KEYS):
                text = splicing.remove(text, (*self._entry, key))
        for name, value in needed.items():
            text = splicing.put(text, (*self._entry, self._prefix + name), value)
        for (old, new), section in itertools.product(renamed.items(), ("wires", "outputs", "plots")):
            mention = rf"(?<![\w./]){re.escape(f'{self._name}.{old}')}(?!\w)"
            text = splicing.substitute(text, section, mention, f"{self._name}.{new}")
        return self._checked(text)

    def fitting(self, specs: Mapping[End, Spec] | None = None) -> list[str]:
        """The types that can take the block's place, its own subject's first. `specs` tell what events bring."""
        found = []
        for kind, cls in block_types().items():
            if cls is not type(self._block) and self._gets_its_columns(cls, specs or {}):
                with contextlib.suppress(UsageError):
                    self.swap(kind)
                    found.append(cls)
        return [cls.__name__ for cls in sorted(found, key=lambda cls: subject_of(cls) != subject_of(type(self._block)))]

    def _gets_its_columns(self, cls: type[Block], specs: Mapping[End, Spec]) -> bool:
        given = (specs.get(end) if end else None for end in self._graph.sources(self._name))
        return all(
            port.needs.keys() <= spec.columns.keys()
            for port, spec in zip(cls.inputs.values(), given, strict=False)
            if isinstance(spec, EventsSpec)
        )

    def _renamed_ports(self, cls: type[Block]) -> dict[str, str] | None:
        """The new names of the ports in use; None if the type has no place for one of them, or needs more."""
        graph = self._graph
        read = [*(wire.source for wire in graph.wires), *graph.outputs.values()]
        fed = [wire.target.port for wire in graph.wires if wire.target.node == self._name]
        ins = _matched(self._block.inputs, cls.inputs, fed)
        outs = _matched(self._block.outputs, cls.outputs, [end.port for end in read if end.node == self._name])
        if ins is None or outs is None or any(not p.optional and n not in ins.values() for n, p in cls.inputs.items()):
            return None
        return {old: new for old, new in (*ins.items(), *outs.items()) if old != new}

    def _checked(self, text: str) -> str:
        replace(self._draft, text=text).load()
        return text


def _matched(old: Mapping[str, Port], new: Mapping[str, Port], used: Collection[str]) -> dict[str, str] | None:
    """For each used port its counterpart: the first for the first, and else the one of its name or its place."""
    found: dict[str, str] = {}
    for place, (name, port) in enumerate(old.items()):
        if name in used:
            other = name if place and name in new else "".join(list(new)[place : place + 1])
            if other not in new or new[other].kind != port.kind or other in found.values():
                return None
            found[name] = other
    return found


def starting_values(cls: type[Block]) -> dict[str, Any]:
    """The example's values for the parameters that have no default; all of them, if the defaults alone will not do."""
    required = {name: value for name, value in cls.example.items() if cls.parameters[name].default is REQUIRED}
    try:
        cls(**required)
    except UsageError:
        return dict(cls.example)
    return required


def add_block(text: str, kind: str, taken: Collection[str] = ()) -> str:
    """The text with a new block, which is named after its type and not wired yet."""
    stem = re.sub(r"(?<=[a-z])(?=[A-Z])", "_", kind).lower()
    used = {*splicing.keys(text, ["blocks"]), *splicing.keys(text, ["inputs"]), *taken}
    names = itertools.chain([stem], (f"{stem}_{number}" for number in itertools.count(2)))
    name = next(name for name in names if name not in used)
    return splicing.put(text, ("blocks", name), {"type": kind} | starting_values(block_types()[kind]))
