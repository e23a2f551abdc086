"""A diagram in Graphviz's DOT language."""

import html
from collections import defaultdict
from typing import Any

from dataflow.views.diagram import Arrow, Box, Diagram
from dataflow.views.wording import printable

INK, MUTED, FAINT = "#1f2933", "#52606d", "#a5afba"
CHANGED_FILL, CHANGED_LINE = "#ffe9c7", "#c2570c"
_FILLS = {"input": "#e2effa", "block": "#ffffff", "group": "#f1f4f7", "output": "#e2f4e8"}
# Kinds differ in their dashes too, so that a picture survives printing in grey.
_WIRES = {"signal": ("solid", "#323f4b"), "events": ("dashed", "#b3342b"), "summary": ("dotted", "#1d7a46")}
_FONT = "Arial,Liberation Sans,Helvetica,sans-serif"  # Of like widths, so that an SVG fits its boxes anywhere.


class Dot:
    """The DOT `source` of a diagram, and in `parts` the box or arrow that each SVG id will stand for.

    Users' text appears only inside escaped labels; nodes and clusters have made-up names.
    """

    def __init__(self, drawn: Diagram, titled: bool = True, dpi: int | None = None) -> None:
        import graphviz

        self.parts: dict[str, Box | Arrow] = {}
        self._names = {box: f"n{place}" for place, box in enumerate(drawn.boxes)}
        dot = graphviz.Digraph("pipeline")
        dot.attr(rankdir="LR", nodesep="0.22", ranksep="0.16", pad="0.12", fontname=_FONT, fontcolor=INK)
        dot.attr("node", fontname=_FONT, fontsize="11", shape="box", margin="0.1,0.06", height="0.3", width="0.5")
        dot.attr("edge", fontname=_FONT, fontsize="9", fontcolor=MUTED, arrowsize="0.65")
        rows = sorted({box.row for box in drawn.boxes})
        if len(rows) > 1:
            dot.attr(pack="10", packmode="array_cit1", ranksep="0.08")  # One below the other, in order, flush left.
            dot.attr("edge", minlen="2")  # In packed parts Graphviz forgets to make room for the edges' labels.
        if dpi:
            dot.attr(dpi=str(dpi))
        for row in reversed(rows):  # Laid out from left to right, what comes first lies lowest.
            with dot.subgraph(name=f"cluster_row{row}") as part:
                part.attr(peripheries="0", label="", margin="4")
                self._boxes(part, [box for box in drawn.boxes if box.row == row], 0)
                self._arrows(part, drawn.arrows, row)
        if titled and drawn.title:
            dot.attr(label=f"<<b>{_text(drawn.title)}</b>>", labelloc="t", labeljust="l", fontsize="13")
        self.source: str = dot.source

    def _id(self, part: Box | Arrow) -> str:
        self.parts[name := f"part{len(self.parts)}"] = part
        return name

    def _boxes(self, dot: Any, boxes: list[Box], level: int) -> None:
        inner = defaultdict(list)
        for box in boxes:
            if len(box.path) > level:
                inner[box.path[: level + 1]].append(box)
            else:
                dot.node(self._names[box], _label(box), id=self._id(box), **_style(box))
        for path, members in reversed(inner.items()):
            name = self._id(Box("group", "/".join(path), path[-1]))
            with dot.subgraph(name=f"cluster_{name}") as cluster:
                cluster.attr(id=name, label=f"<<b>{_text(printable(path[-1], 40))} </b>>", labeljust="l", fontsize="10")
                cluster.attr(style="rounded,filled", peripheries="1", margin="8", color="#cbd2d9", fontcolor=MUTED)
                cluster.attr(fillcolor="#e8edf2" if level % 2 else "#f5f7fa")
                self._boxes(cluster, members, level + 1)

    def _arrows(self, dot: Any, arrows: list[Arrow], row: int) -> None:
        """A wire between rows ends in a tag that says where it goes, and starts again at one that says whence."""
        leaving, tags, main = defaultdict(list), {}, _main_line(arrows)
        for arrow in arrows:
            tail, head = self._names[arrow.tail], self._names[arrow.head]
            if arrow.head.row == row:
                if arrow.tail.row != row:
                    if arrow.source not in tags:
                        tags[arrow.source] = self._tag(dot, arrow, [f"from {arrow.tail.name}"])
                    tail = tags[arrow.source]
                self._edge(dot, tail, head, arrow, arrow.head_port, arrow in main)
            elif arrow.tail.row == row:
                leaving[arrow.source].append(arrow)
        for group in leaving.values():
            heads = dict.fromkeys(_nearest_name(arrow) for arrow in group)
            tag = self._tag(dot, group[0], [f"to {name}" for name in heads])
            self._edge(dot, self._names[group[0].tail], tag, group[0], "")

    def _tag(self, dot: Any, arrow: Arrow, lines: list[str]) -> str:
        name, label = self._id(arrow), "<br/>".join(_text(printable(line, 40)) for line in lines)
        dot.node(name, f"<<i>{label}</i>>", id=name, shape="plaintext", fontsize="9", margin="0.04", width="0")
        return name

    def _edge(self, dot: Any, tail: str, head: str, arrow: Arrow, head_port: str, straight: bool = False) -> None:
        style, colour = _WIRES[arrow.kind]
        ports = " → ".join(dict.fromkeys(filter(None, (arrow.tail_port, head_port))))
        lines = [_text(part) for part in arrow.label.split(", ") if part] + [f"<i>{_text(ports)}</i>"] * bool(ports)
        label = "<" + "<br/>".join(f" {line} " for line in lines or ["  "]) + ">"
        colour = FAINT if arrow.head.left_out or arrow.tail.left_out else colour
        dot.edge(tail, head, label, id=self._id(arrow), style=style, color=colour, weight="12" if straight else "1")


def _main_line(arrows: list[Arrow]) -> set[Arrow]:
    """The wires to keep straight: the longest chains, each box in at most one."""
    before, after = defaultdict[Box, int](int), defaultdict[Box, int](int)
    for arrow in arrows:
        before[arrow.head] = max(before[arrow.head], before[arrow.tail] + 1)
    for arrow in reversed(arrows):
        after[arrow.tail] = max(after[arrow.tail], after[arrow.head] + 1)
    main, tails, heads = set(), set(), set()
    for arrow in sorted(arrows, key=lambda arrow: -before[arrow.tail] - after[arrow.head]):
        if arrow.tail not in tails and arrow.head not in heads:
            main.add(arrow)
            tails.add(arrow.tail)
            heads.add(arrow.head)
    return main


def _nearest_name(arrow: Arrow) -> str:
    """The block that a wire goes to; seen from outside a used pipeline, that pipeline."""
    inside = arrow.head.path[:1] == arrow.tail.path[:1]
    return arrow.head.name if inside else arrow.head.name.partition("/")[0]


def _text(text: str) -> str:
    # Graphviz reads \N and \G in a label as the names of the node and of the graph.
    return html.escape(text).replace("\\", "\\\\")


def _label(box: Box) -> str:
    rows = [f"<b>{_text(box.title) or ' '}</b>"]
    rows += [f'<font point-size="10">{_text(box.subtitle)}</font>'] * bool(box.subtitle)
    lines = ["left out"] if box.left_out else box.lines
    rows += [f'<font point-size="9" color="{MUTED}">{_text(line)}</font>' for line in lines]
    cells = "".join(f"<tr><td>{row}</td></tr>" for row in rows)
    return f'<<table border="0" cellspacing="0" cellpadding="1">{cells}</table>>'


def _style(box: Box) -> dict[str, str]:
    style = {"style": "rounded,filled", "fillcolor": _FILLS[box.role], "color": MUTED, "fontcolor": INK}
    if box.role == "group":
        style |= {"peripheries": "2"}
    if box.left_out:
        style |= {"style": "rounded,filled,dashed", "color": FAINT, "fontcolor": FAINT, "fillcolor": "#ffffff"}
    if box.changed:
        style |= {"fillcolor": CHANGED_FILL, "color": CHANGED_LINE, "penwidth": "2.2"}
    return style
