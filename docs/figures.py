"""Redraw the pictures of the method pages, from the demos: `python docs/figures.py [NAME...]`.

For each demo it writes the method's graph as img/NAME.svg, and its stages on the simulated signal as
img/NAME_stages.png.
"""

import io
import sys
from pathlib import Path

from PIL import Image

import dataflow
from dataflow.core.running import drive, open_stream
from dataflow.experiments.demos import METHOD, find_demos
from dataflow.views.figures import figure_bytes
from dataflow.views.recorder import Recorder
from dataflow.views.stages import close_ups, stage_charts, upstream

FOLDER = Path(__file__).parent / "img"
WIDTH_PIXELS, COLOURS = 1200, 32  # Sharp on a page, and small enough to keep in the repository.


def stages(demo: dataflow.Pipeline) -> bytes:
    """The wires that lead to the demo's first events, over a stretch that shows single rows of them."""
    stream = open_stream(demo.graph, {})
    recorder = Recorder(stream, points=2**17)
    for _ in drive(stream, {}):
        pass
    close_up = close_ups(recorder)[0]
    wires = upstream(recorder, demo.graph.outputs[close_up.output])
    charts = stage_charts(recorder, close_up.from_s, close_up.to_s, wires, close_up.output)
    for chart in charts:
        chart.title = chart.title.removeprefix(f"{METHOD}/")
    return figure_bytes(charts, "png")


def save_small(png: bytes, path: Path) -> None:
    picture = Image.open(io.BytesIO(png)).convert("RGB")
    picture.thumbnail((WIDTH_PIXELS, picture.height))
    picture.quantize(COLOURS, Image.Quantize.FASTOCTREE).save(path, optimize=True)


def main(names: list[str]) -> None:
    FOLDER.mkdir(exist_ok=True)
    for demo in (demo for name in names or [""] for demo in find_demos(name)):
        dataflow.load(demo.name).draw(FOLDER / f"{demo.name}.svg")
        save_small(stages(demo), FOLDER / f"{demo.name}_stages.png")
        print(demo.name)


if __name__ == "__main__":
    main(sys.argv[1:])
