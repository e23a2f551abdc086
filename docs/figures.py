"""Redraw the pictures that the README and the method pages link to: `python docs/figures.py [START_OF_NAME...]`.

img/NAME.svg is the graph of the pipeline NAME, and img/NAME_stages.png its stages on its demo's simulated signal.
It also writes catalogue.md, the list of pipelines; `python docs/figures.py catalogue` writes only that.
"""

import io
import re
import sys
from pathlib import Path
from typing import Any

from PIL import Image

import dataflow
from dataflow.authoring.purposes import catalogue_page
from dataflow.engine.running import drive, open_stream
from dataflow.experiments.demos import METHOD, find_demos
from dataflow.views.charts.as_figure import figure_bytes
from dataflow.views.charts.stages import close_ups, stage_charts
from dataflow.views.recorders.recorder import Recorder

FOLDER = Path(__file__).parent / "img"
WIDTH_PIXELS, COLOURS = 1200, 64  # Sharp on a page, and small enough to keep in the repository.
WIDTH_MM = 260
STYLES: dict[str, dict[str, Any]] = {"neck_figure": {"width": 330}, "neck_accelerometer": {"outputs": False}}
PAGES = ("methods/*.md", "reference/benches.md", "diagrams.md", "tutorial.md")
GUARD = "check"  # The block that looks for a heartbeat changes nothing in a clean signal, so it is not drawn.


def stages(demo: dataflow.Pipeline) -> bytes:
    """The wires that lead to the demo's first events, over a stretch that shows single rows of them."""
    stream = open_stream(demo.graph, {})
    recorder = Recorder(stream, points=2**17)
    for _ in drive(stream, {}):
        pass
    close_up = close_ups(recorder)[0]
    wires = recorder.upstream(demo.graph.outputs[close_up.output])
    wires = [wire for wire in wires if GUARD not in wire.node.split("/")]
    charts = stage_charts(recorder, close_up.from_s, close_up.to_s, wires, close_up.output)
    for chart in charts:
        chart.title = chart.title.removeprefix(f"{METHOD}/")
    return figure_bytes(charts, "png")


def save_small(png: bytes, path: Path) -> None:
    picture = Image.open(io.BytesIO(png)).convert("RGB")
    picture.thumbnail((WIDTH_PIXELS, picture.height))
    picture.quantize(COLOURS, Image.Quantize.FASTOCTREE).save(path, optimize=True)


def draw_readme_example() -> None:
    text = (FOLDER.parents[1] / "README.md").read_text(encoding="utf-8").split("```yaml\n")[1].partition("```")[0]
    dataflow.loads(text).draw(FOLDER / "pulse.svg", rate_hz=44100, width=WIDTH_MM, titled=False)


def main(starts: list[str]) -> None:
    (FOLDER.parent / "catalogue.md").write_text(catalogue_page(), encoding="utf-8")
    if not starts:
        draw_readme_example()
    pages = "".join(page.read_text(encoding="utf-8") for glob in PAGES for page in FOLDER.parent.glob(glob))
    for file, name in sorted(set(re.findall(r"img/(?!tutorial_)((\w+?)(?:\.svg|_stages\.png))", pages))):
        if name.startswith(tuple(starts or [""])):
            if file.endswith(".svg"):
                dataflow.load(name).draw(FOLDER / file, **{"width": WIDTH_MM, "titled": False} | STYLES.get(name, {}))
            else:
                save_small(stages(find_demos(name)[0]), FOLDER / file)
            print(file)


if __name__ == "__main__":
    main(sys.argv[1:])
