"""Changing one value in YAML text. Only that value's characters change, so comments and layout stay as they are."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import yaml

from dataflow.authoring.items import masked, unmasked
from dataflow.authoring.writer import dump
from dataflow.core.errors import UsageError

_ANCHOR = re.compile(r"&\S+\s+")


@dataclass
class _Span:
    """Where a value stands. A mapping has its `entries`, each as the spans of its key and its value."""

    start: int
    end: int
    event: Any
    entries: dict[str, tuple["_Span", "_Span"]] = field(default_factory=dict)
    children: list["_Span"] = field(default_factory=list)

    @property
    def is_mapping(self) -> bool:
        return isinstance(self.event, yaml.MappingStartEvent)

    @property
    def in_braces(self) -> bool:
        return bool(getattr(self.event, "flow_style", False))


def inline(value: Any) -> str:
    """Plain data as YAML on one line, which is valid inside braces too."""
    if isinstance(value, dict):
        return "{" + ", ".join(f"{inline(key)}: {inline(child)}" for key, child in value.items()) + "}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(inline, value))}]"
    if isinstance(value, str) and (not value.isprintable() or set(value) & set(",[]{}?:")):
        return str(yaml.dump(value, default_style='"', allow_unicode=True, width=float("inf"))).strip()
    return dump([value]).removeprefix("- ").strip()


def keys(text: str, path: Sequence[str]) -> list[str]:
    """The keys that are spelled out in a mapping."""
    spans = _descend(text, path)
    return list(spans[-1].entries) if len(spans) > len(path) else []


def put(text: str, path: Sequence[str], value: Any) -> str:
    """Set a value, and add the keys that lead to it where they are missing."""
    spans = _descend(text, path)
    span, missing = spans[-1], path[len(spans) - 1 :]
    for key in reversed(missing):
        value = {key: value}
    if missing and span.is_mapping:
        return _append(text, span, missing[0], value[missing[0]], section=len(spans) == 1)
    if missing and isinstance(span.event, yaml.AliasEvent):  # What it shares stays shared.
        return _replace(text, span, f"{{<<: {text[span.start : span.end]}, {inline(value)[1:]}")
    if span.start == span.end:
        return _replace(text, span, f" {inline(value)}")
    if span.children and not span.in_braces and not isinstance(span.event, yaml.AliasEvent):
        colon = text.index(":", spans[-2].entries[path[len(spans) - 2]][0].end) + 1
        return f"{text[:colon]} {inline(value)}{text[span.end :]}"
    anchor = _ANCHOR.match(text, span.start, span.end)
    return _replace(text, span, (anchor[0] if anchor else "") + inline(value))


def remove(text: str, path: Sequence[str]) -> str:
    """Take out a key and its value, if they are there. A comment beside them stays."""
    spans = _descend(text, path)
    if len(spans) <= len(path):
        return text
    mapping = spans[-2]
    key, value = mapping.entries[path[-1]]
    if mapping.in_braces:
        if comma := re.compile(r" *, *").match(text, value.end):
            return _cut(text, key.start, comma.end())
        comma = re.search(r", *\Z", text[: key.start])
        return _cut(text, comma.start() if comma else key.start, value.end)
    if len(mapping.entries) == 1 and len(spans) > 2:
        return text[: key.start] + "{}" + text[value.end :]
    return _cut(text, key.start, value.end + len(re.findall(r"\A *", text[value.end :])[0]))


def substitute(text: str, section: str, pattern: str, replacement: str) -> str:
    """Replace a pattern in the values of one section, and nowhere in its comments."""
    spans = _descend(text, [section])
    for span in reversed(list(_scalars(spans[-1]))) if len(spans) > 1 else ():
        text = _replace(text, span, re.sub(pattern, lambda _: replacement, text[span.start : span.end]))
    return text


def _scalars(span: _Span) -> Iterator[_Span]:
    if isinstance(span.event, yaml.ScalarEvent):
        yield span
    for child in span.children:
        yield from _scalars(child)


def _replace(text: str, span: _Span, written: str) -> str:
    return text[: span.start] + written + text[span.end :]


def _cut(text: str, start: int, end: int) -> str:
    """The text without a stretch, and without its line if nothing else stands on that."""
    line_start, line_end = text.rfind("\n", 0, start) + 1, _line_end(text, end)
    if (text[line_start:start] + text[end:line_end]).strip():
        return text[:start] + text[end:]
    return text[:line_start] + text[line_end + 1 :]


def _line_end(text: str, at: int) -> int:
    return found if (found := text.find("\n", at)) >= 0 else len(text)


def _append(text: str, mapping: _Span, key: str, value: Any, section: bool) -> str:
    pair = f"{inline(key)}: {inline(value)}"
    if mapping.in_braces:
        at = mapping.children[-1].end if mapping.children else mapping.end - 1
        return text[:at] + ", " * bool(mapping.children) + pair + text[at:]
    indent: str = "\n" + " " * next(iter(mapping.entries.values()))[0].event.start_mark.column
    if section and isinstance(value, dict):
        pair = f"{inline(key)}:" + "".join(f"{indent}  {inline(k)}: {inline(v)}" for k, v in value.items())
    at = _line_end(text, mapping.end)
    return text[:at] + indent + pair + text[at:]


def _descend(text: str, path: Sequence[str]) -> list[_Span]:
    """The root, and the value of each key along a path, as far as they exist."""
    try:
        events = yaml.parse(masked(text), yaml.SafeLoader)
        spans = [_read(next(event for event in events if isinstance(event, yaml.NodeEvent)), events, text)]
    except (yaml.YAMLError, StopIteration):
        raise UsageError("the text is not valid YAML; mend it first") from None
    for key in path:
        if key not in spans[-1].entries:
            break
        spans.append(spans[-1].entries[key][1])
    return spans


def _read(event: Any, events: Iterator[Any], text: str) -> _Span:
    span = _Span(event.start_mark.index, event.end_mark.index, event)
    if not isinstance(event, yaml.CollectionStartEvent):
        span.end = span.start + len(text[span.start : span.end].rstrip())  # A folded text takes in its line ends.
        return span
    while not isinstance(inner := next(events), yaml.CollectionEndEvent):
        span.children.append(_read(inner, events, text))
    span.end = getattr(inner.end_mark, "index", 0) if span.in_braces else span.children[-1].end
    if span.is_mapping:
        names, span.children = span.children[::2], span.children[1::2]
        for name, child in zip(names, span.children, strict=True):
            span.entries[unmasked(getattr(name.event, "value", ""))] = name, child
    return span
