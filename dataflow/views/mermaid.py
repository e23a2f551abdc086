"""A diagram as a Mermaid flowchart, for Markdown pages."""

import json
from collections import defaultdict
from collections.abc import Iterator

from dataflow.views.diagram import Box, Diagram
from dataflow.views.dot import CHANGED_FILL, CHANGED_LINE, FAINT
from dataflow.views.wording import printable

_SHAPES = {"input": '(["{}"])', "block": '["{}"]', "group": '[["{}"]]', "output": '(["{}"])'}
_ARROWS = {"signal": "-->", "events": "-.->", "summary": "==>"}


def mermaid(drawn: Diagram, titled: bool = True) -> str:
    """The flowchart's source."""
    names = {box: f"n{place}" for place, box in enumerate(drawn.boxes)}
    title = drawn.title.replace("<", "‹").replace(">", "›")  # A title knows no entities, and drops tags.
    lines = ["---", f"title: {json.dumps(title, ensure_ascii=False)}", "---"] if titled and title else []
    lines += ["flowchart LR", *_boxes(drawn.boxes, names, 0)]
    for arrow in drawn.arrows:
        label = "<br/>".join(_text(part) for part in (arrow.tail_port, arrow.label, arrow.head_port) if part)
        link = _ARROWS[arrow.kind] + (f'|"{label}"|' if label else "")
        lines.append(f"  {names[arrow.tail]} {link} {names[arrow.head]}")
    for box, name in names.items():
        if box.changed:
            lines.append(f"  style {name} fill:{CHANGED_FILL},stroke:{CHANGED_LINE},stroke-width:2px")
        elif box.left_out:
            lines.append(f"  style {name} color:{FAINT},stroke-dasharray:4")
    return "\n".join(lines) + "\n"


def _boxes(boxes: list[Box], names: dict[Box, str], level: int) -> Iterator[str]:
    indent, inner = "  " * (level + 1), defaultdict(list)
    for box in boxes:
        if len(box.path) > level:
            inner[box.path[level]].append(box)
        else:
            label = "<br/>".join([f"<b>{_text(box.title)}</b>", *map(_text, filter(None, [box.subtitle, *box.lines]))])
            yield indent + names[box] + _SHAPES[box.role].format(label)
    for title, members in inner.items():
        yield f'{indent}subgraph g{level}{names[members[0]]} ["{_text(printable(title))}"]'
        yield from _boxes(members, names, level + 1)
        yield f"{indent}end"


def _text(text: str) -> str:
    """Whatever Mermaid could read as markup becomes one of its numbered entities."""
    return "".join(char if char.isalnum() or char in " _.,=-+/" else f"#{ord(char)};" for char in text)
