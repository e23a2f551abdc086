import sys
from xml.etree import ElementTree

import pytest

from dataflow import Graph, Pipeline, load
from dataflow.core.registry import pipeline_files
from dataflow.views import pictures
from dataflow.views.dot import CHANGED_FILL
from dataflow.views.pictures import NoLayoutEngine, graph_svg, picture
from tests.toy_blocks import Times
from tests.views.conftest import HOSTILE


def parts(svg, role):
    return {g.get(f"data-{role}"): g for g in ElementTree.fromstring(svg).iter() if g.get(f"data-{role}")}


def words(group):
    return [text.text.strip() for text in group.findall(".//{*}text")]


def place(group):
    text = group.find("{*}text")
    return float(text.get("x")), float(text.get("y"))


def chain(length):
    graph = Graph().input("x")
    for k in range(length):
        graph.add(f"b{k}", Times())
    return graph.connect("x", *graph.nodes).output("y", f"b{length - 1}")


def test_boxes_show_given_parameters_and_wires_their_rates(graph):
    svg = graph_svg(graph, Pipeline(graph).check(4000, unit="mV"))
    assert words(parts(svg, "block")["front/band"]) == ["band", "Band", "low_hz = 0.7", "high_hz = 3.66"]
    assert words(parts(svg, "wire")["front/half.y"]) == ["2 kHz", "mV"]
    assert list(parts(svg, "group")) == ["front"]
    assert {graph.end(name) for name in parts(svg, "wire")} == {w.source for w in graph.wires} | {
        *graph.outputs.values()
    }


@pytest.mark.parametrize("changed", ["front", "front/band", "front.band"])
def test_changed_blocks_are_marked_also_when_collapsed(graph, changed):
    def marked(svg, role):
        return {name for name, g in parts(svg, role).items() if g.find("{*}path").get("fill") == CHANGED_FILL}

    inside = {"front/band", "front/half"} if changed == "front" else {"front/band"}
    assert marked(graph_svg(graph, changed=[changed]), "block") == inside
    collapsed = graph_svg(graph, changed=[changed], collapse=True)
    assert marked(collapsed, "group") == {"front"}
    assert set(parts(collapsed, "block")) == {"above", "look"}


def test_a_long_chain_reads_like_text_and_keeps_its_labels():
    graph = chain(40)
    svg = graph_svg(graph, Pipeline(graph).check(100))
    places = [place(parts(svg, "block")[name]) for name in graph.nodes]
    breaks = [k for k in range(1, 40) if places[k][0] < places[k - 1][0]]
    assert breaks == [7, 14, 21, 28, 35]
    assert all(places[k][1] > places[k - 1][1] + 20 for k in breaks)
    assert svg.count("> 100 Hz <") == 41 + len(breaks)
    assert ">from b6<" in svg and ">to b7<" in svg
    assert "from b" not in graph_svg(graph, columns=0)


def test_markup_in_names_stays_text(hostile):
    svg = picture(hostile).decode()
    assert "<script" not in svg
    assert HOSTILE in words(ElementTree.fromstring(svg))
    assert words(parts(svg, "block")[f"{HOSTILE}/{HOSTILE}"])[0] == HOSTILE[:35] + "…"
    flowchart = picture(hostile, format="mmd").decode()
    assert "<script" not in flowchart
    assert all(line.count('"') in (0, 2) and "`" not in line for line in flowchart.splitlines()[3:])


@pytest.mark.parametrize(
    ("suffix", "start"),
    [("svg", b"<svg"), ("PNG", b"\x89PNG"), ("pdf", b"%PDF"), ("dot", b"digraph"), ("mmd", b"---\ntitle")],
)
def test_the_command_writes_each_format(cli, tmp_path, suffix, start):
    assert cli("graph", "score_beats", "-o", tmp_path / f"g.{suffix}")[0] == 0
    assert (tmp_path / f"g.{suffix}").read_bytes().startswith(start)


def test_the_command_refuses_other_formats_and_prints_dot_by_default(cli, tmp_path):
    code, _, err = cli("graph", "score_beats", "-o", tmp_path / "g.yaml")
    assert code == 2 and ".svg, .png" in err and not list(tmp_path.iterdir())
    assert cli("graph", "score_beats")[1].startswith("digraph")


def test_without_an_engine_the_sources_still_work(graph, monkeypatch):
    assert Pipeline(graph)._repr_svg_().startswith("<svg")
    monkeypatch.setitem(sys.modules, "pygraphviz", None)
    monkeypatch.setattr(pictures, "_bundled_engine", pictures._bundled_engine.__wrapped__)
    monkeypatch.setenv("PATH", "")
    with pytest.raises(NoLayoutEngine, match="pip install"):
        picture(graph)
    assert picture(graph, format="dot") and picture(graph, format="mmd")
    assert Pipeline(graph)._repr_svg_() is None


@pytest.mark.parametrize("name", pipeline_files())
def test_every_shipped_pipeline_is_drawn_whole(name, capfd):
    graph = load(name).graph
    svg = graph_svg(graph)
    assert set(parts(svg, "block")) == set(graph.nodes) and set(parts(svg, "output")) == set(graph.outputs)
    drawn = {(g.get("data-wire"), g.get("data-to")) for g in ElementTree.fromstring(svg).iter()}
    assert {(str(wire.source), str(wire.target)) for wire in graph.wires} <= drawn
    assert not capfd.readouterr().err
