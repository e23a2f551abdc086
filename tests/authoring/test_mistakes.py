"""Each mistake is reported once, at its line and column, with its cause."""

from pathlib import Path

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import dataflow

GOOD = """\
format: 1
inputs:
  x: {about: señal}
blocks:
  twice: {type: Times, by: 2}
  band: {type: Band, low_hz: 1, high_hz: 20}
  sum: {type: Plus}
  high: {type: Above}
wires:
  - x -> twice -> band -> sum -> high
  - x -> sum.b
outputs:
  rows: high
"""


def mistakes(name="p.yaml", **options):
    with pytest.raises(dataflow.PipelineError) as caught:
        dataflow.load(name, **options).check(100)
    return str(caught.value).splitlines()


@pytest.mark.parametrize(
    ("old", "new", "place", "cause"),
    [
        ("type: Times", "type: Wavelet", "5:17", "one of your own needs --plugin FILE."),
        ("type: Times", "type: Times, about: a[0]", "5:32", "Put text that holds a bracket in quotes."),
        ("type: Times", "type: Timse", "5:17", "unknown block type 'Timse'. Did you mean 'Times'?"),
        ("by: 2", "byy: 2", "5:24", "Did you mean 'by'?"),
        ("by: 2", "by: much", "5:28", "by should be a valid number, not 'much'"),
        ("by: 2", "by: true", "5:28", "by should be a number, not true"),
        ("by: 2", "by: .nan", "5:28", "finite"),
        ("by: 2", "by: ${gain}", "5:28", "unknown entry of params 'gain'"),
        ("by: 2", "by: 2, by: 3", "5:31", "duplicate key 'by'"),
        ("by: 2", "by: !!python/object/apply:os.getcwd []", "5:28", "plain data"),
        ("low_hz: 1, ", "", "6:3", "needs the parameter low_hz"),
        ("low_hz: 1", "low_hz: -1", "6:30", "greater than 0"),
        ("low_hz: 1", "low_hz: 30", "6:30", "low_hz must be below high_hz"),
        ("high_hz: 20", "high_hz: 50", "6:42", "half the rate of 100 Hz"),
        ("high_hz: 20", "high_hz: 20, order: 2.5", "6:53", "integer"),
        ("{type: Plus}", "Plus", "7:3", "should look like {type: Plus}"),
        ("{type: Plus}", "{}", "7:3", "needs a 'type'"),
        ("{type: Plus}", "{use: nothing.yaml}", "7:14", "no such file"),
        ("{type: Plus}", "{use: p.yaml}", "7:14", "includes itself: p.yaml -> p.yaml"),
        ("format: 1", "extends: p.yaml", "1:10", "includes itself"),
        ("format: 1", "format:", "1:8", "write 'format: 1'"),
        ("format: 1", "format: 2", "1:9", "newer cardioflow"),
        ("format: 1", "titel: x", "1:1", "Did you mean 'title'?"),
        ("about:", "abuot:", "3:7", "Did you mean 'about'?"),
        ("-> band ->", "-> bnad ->", "10:19", "unknown block 'bnad'. Did you mean 'band'?"),
        ("sum.b", "sum.c", "11:10", "unknown port of 'sum' 'c'. The choices are: a, b."),
        ("x -> twice", "twice", "5:3", "'twice.x' is not connected"),
        ("x -> sum.b", "x -> sum", "11:10", "already fed by 'band'"),
        ("x -> sum.b", "x sum", "11:5", "should look like"),
        ("x -> sum.b", "band -> x", "11:13", "input of the pipeline"),
        ("x -> sum.b", "sum -> sum.b", "11:12", "cycle: sum -> sum"),
        ("x -> twice", "sum -> twice", "10:12", "cycle: twice -> band -> sum -> twice"),
        ("sum -> high\n  - x", "sum\n  - x -> high", "11:18", "'high.rows' gives events, but 'sum.b' takes a signal"),
        ("type: Times, by: 2", "type: EveryOther", "7:3", "unequal rates (a at 50 Hz, b at 100 Hz)"),
        ("rows: high", "rows: hihg", "13:9", "Did you mean 'high'?"),
        ("rows: high", "../rows: high", "13:3", "cannot name an output's file"),
        ("outputs:\n  rows: high\n", "", "1:1", "no outputs"),
        ("  sum:", "\tsum:", "7:1", "not tabs"),
        ("format: 1", "format:\xa01", "2:7", "no-break space"),
        ("format: 1", "```yaml", "1:1", "Markdown fence"),
        (GOOD, "", "1:1", "empty"),
        (GOOD, "# only a remark\n", "1:1", "empty"),
        (GOOD, "- a\n", "1:1", "a list"),
    ],
)
def test_a_mistake_is_placed_and_explained(write, old, new, place, cause):
    assert old in GOOD
    found = mistakes(write(GOOD.replace(old, new)))
    assert len(found) == 1, found
    assert found[0].startswith(f"p.yaml:{place}: ")
    assert cause in found[0]


def test_one_check_reports_them_all(write, cli):
    write(GOOD.replace("Times", "Timse").replace("low_hz: 1", "low: 1, low_hz: 0").replace("rows: high", "rows: h"))
    code, out, err = cli("check", "p.yaml")
    assert (code, out) == (2, "")
    assert [line.split(":")[1] for line in err.splitlines()] == ["5", "6", "6", "13"]


def test_a_wrong_option_is_named(write, cli):
    code, _, err = cli("check", write(GOOD), "--set", "bnad.low_hz=2", "--set", "band.low_hz=x", "--swap", "sum=Pls")
    assert code == 2
    assert "--set bnad.low_hz=2: unknown block 'bnad'. Did you mean 'band'?" in err
    assert "--set band.low_hz=x: block 'band': low_hz should be a valid number" in err
    assert "--swap sum=Pls: unknown block type 'Pls'. Did you mean 'Plus'?" in err


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends_just_work(encoding, line_end):
    Path("p.yaml").write_bytes(GOOD.replace("\n", line_end).encode(encoding))
    assert dataflow.load("p.yaml").to_yaml() == dataflow.loads(GOOD).to_yaml()


def test_a_code_page_is_not_guessed():
    Path("p.yaml").write_bytes(GOOD.encode("cp1252"))
    assert mistakes() == ["p.yaml:3:16: this is not UTF-8 text; save the file as UTF-8"]


def test_explosions_are_refused(write):
    assert "larger than 1 MB" in mistakes(write(GOOD + "#" * 1_000_000))[0]
    laughs = "".join(f"  a{n + 1}: &a{n + 1} [{', '.join([f'*a{n}'] * 9)}]\n" for n in range(30))
    assert "expands to more than" in mistakes(write(GOOD + "params:\n  a0: &a0 x\n" + laughs))[0]
    assert "nested too deeply" in mistakes(write("params: " + "[" * 99 + "]" * 99))[0]
    write("outputs: {}", "15.yaml")
    for level in range(15):
        write("blocks:\n" + "".join(f"  b{n}: {{use: {level + 1}.yaml}}\n" for n in range(9)), f"{level}.yaml")
    assert "more than 1000 blocks" in mistakes("0.yaml")[0]
    for level in range(15):
        write(f"params: {{a: xx}}\nblocks: {{b: {{use: {level + 1}.yaml, a: '{'${a}' * 99}'}}}}", f"{level}.yaml")
    assert "expands to more than" in mistakes("0.yaml")[0]


def test_includes_can_be_kept_inside_a_folder(write):
    write(GOOD)
    write("", "inner/keep")
    with pytest.raises(dataflow.PipelineError, match="outside the working folder"):
        dataflow.loads("extends: ../p.yaml", file="inner/q.yaml", within="inner")
    assert dataflow.loads("extends: ../p.yaml", file="inner/q.yaml", within=".").graph.outputs


@settings(max_examples=300, derandomize=True, deadline=None, suppress_health_check=list(HealthCheck))
@given(st.integers(0, len(GOOD)), st.integers(0, 25), st.text("{}[]:,-> \n.*&x1$~'", max_size=4))
def test_no_edit_gives_anything_but_a_pipeline_or_its_mistakes(start, length, inserted):
    try:
        assert dataflow.loads(GOOD[:start] + inserted + GOOD[start + length :]).check(100).outputs
    except dataflow.PipelineError as error:
        assert all(problem.where.line for problem in error.problems)
