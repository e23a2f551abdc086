import pytest

from dataflow import Graph
from tests.toy_blocks import Above, Band, EveryOther, Lookup, Times

HOSTILE = '<script>alert("x")</script> & \\N $a$ {{7}} `b`'.replace("/", "|")


@pytest.fixture
def graph():
    """x → front/band → front/half → above → look, with a fan-out and a join."""
    graph = Graph(title="A toy").input("x")
    graph.add("front/band", Band(low_hz=0.7, high_hz=3.66)).add("front/half", EveryOther())
    graph.add("above", Above()).add("look", Lookup())
    graph.connect("x", "front/band", "front/half", "above", "look").connect("x", "look.x")
    return graph.output("rows", "look").output("count", "look.count")


@pytest.fixture
def hostile():
    """Markup wherever a user can put text."""
    graph = Graph(title=HOSTILE, source=HOSTILE, about=HOSTILE + "\x00").input("i" + HOSTILE, about=HOSTILE)
    graph.add(f"{HOSTILE}/{HOSTILE}", Times()).add("e" + HOSTILE, Above())
    return graph.connect("i" + HOSTILE, f"{HOSTILE}/{HOSTILE}", "e" + HOSTILE).output("rows", "e" + HOSTILE)
