"""What `score` found on all recordings: the scores, the agreement with the reference, and their files and page."""

import statistics
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from dataflow.authoring.items import FORMAT
from dataflow.core.measures import Pairs
from dataflow.engine.values import TRUST
from dataflow.experiments.agreement.agreement import Agreement
from dataflow.experiments.agreement.publication import Publication, Sheet
from dataflow.experiments.agreement.statistics import methods_of
from dataflow.experiments.evaluation import SUSPECTED_OFFSET, Evaluation, measures
from dataflow.io.tables.cells import csv_row
from dataflow.runs.cases import CONDITION, PERSON, REFERENCE, Case, Outcome
from dataflow.runs.cohort import members_of, write_page
from dataflow.runs.cohort_warnings import WarningTally
from dataflow.runs.folders import json_text, writing
from dataflow.runs.names import safe_name
from dataflow.runs.results import table_text
from dataflow.views.report.cohort import CohortColumn, cohort_page, counted, headline_columns

TABLE, DATA, RECORDINGS = "scores.csv", "scores.json", "recordings"
_MOST_CONDITIONS = 12  # Each condition or segment gets a table of its own, up to this many.
_FEW_PAIRED = 0.7  # An F1 under this, although the rate is right, suggests that the two clocks are offset.
_ALIGNED = (
    "aligning by beats removes the physiological delay too, so f1_in_place cannot tell whether the beats lie on the "
    "right wave"
)


class _RecordingPairs(NamedTuple):
    """One quantity's pairs from one recording, or from one of its segments."""

    case: Case
    trust: str
    segment: str
    pairs: Pairs


@dataclass
class Scorecard:
    """The outcomes of an `Evaluation` of the pipeline `name`, one for each case."""

    work: Evaluation
    name: str
    cases: Sequence[Case]
    outcomes: Sequence[Outcome]

    @cached_property
    def data(self) -> dict[str, Any]:
        """The content of `scores.json`. Each figure of the set is taken over the recordings that have it."""
        rows, values = list[dict[str, Any]](), defaultdict[str, list[float]](list)
        for case, outcome in zip(self.cases, self.outcomes, strict=True):
            status = "ok" if not outcome.error else "failed" if outcome.data else "unscored"
            own = {key: value for key, value in outcome.data.items() if key not in ("pairs", "summary")}
            row = {"recording": case.name, "file": str(case.file), **case.about, "status": status}
            rows.append(row | {"scores": {}, "warnings": []} | own | {"error": outcome.error})
            for name, value in rows[-1]["scores"].items():
                values[name].append(value)
        medians = measures()[self.work.measure].medians
        return {
            "format": FORMAT,
            "version": self.work.version,
            "pipeline": self.name,
            "measure": self.work.measure,
            "output": self.work.output,
            "overall": {
                name: {
                    "value": statistics.median(each) if name in medians else statistics.fmean(each),
                    "average": "median" if name in medians else "mean",
                    "recordings": len(each),
                }
                for name, each in values.items()
            },
            "agreement": [one.as_dict() for one in self.publication.agreements] if self.publication else [],
            "recordings": rows,
        }

    @cached_property
    def _pieces(self) -> list[_RecordingPairs]:
        return [
            _RecordingPairs(case, "failed" if outcome.error else outcome.data.get(TRUST, ""), segment, pairs)
            for case, outcome in zip(self.cases, self.outcomes, strict=True)
            for segment, pairs in outcome.data.get("pairs", ())
            if np.isfinite(pairs.reference).any()
        ]

    @cached_property
    def publication(self) -> Publication | None:
        """The agreement of all recordings, of the good ones, and of each condition and segment."""
        if not self._pieces:
            return None
        sheets, remarks = [self._sheet("all", "All recordings", self._pieces, "agreement")], []
        if 0 < len(good := [one for one in self._pieces if one.trust == "good"]) < len(self._pieces):
            sheets.append(self._sheet("good", "Recordings whose verdict is good", good, "agreement_good"))
        for by in (CONDITION, "segment"):
            groups = defaultdict[str, list[_RecordingPairs]](list)
            for one in self._pieces:
                groups[one.segment if by == "segment" else one.case.about.get(by, "")].append(one)
            if len(groups) > _MOST_CONDITIONS:
                remarks.append(f"there are {len(groups)} {by}s, too many for a table each; see cardioflow agree --by")
            elif len(groups) > 1:
                sheets += [self._sheet(f"{by} {k}", f"{by.title()} {k}", some) for k, some in groups.items() if k]
        if len(self.cases) > 1 and (lacking := sum(not case.about.get(PERSON) for case in self.cases)):
            remarks.append(
                f"{counted(lacking, 'recording')} with no person: each is taken to be of another, so the intervals are "
                "too narrow if someone was recorded twice. --names or --manifest says whose they are"
            )
        remarks += self._doubts_of_the_clocks()
        agreements = [one for sheet in sheets for one in sheet.columns.values()]
        return Publication(sheets, " ".join(self._methods(agreements)), remarks + [_ALIGNED] * self.work.align)

    def _doubts_of_the_clocks(self) -> list[str]:
        scores = [outcome.data["scores"] for outcome in self.outcomes if not outcome.error]
        moved = sum(SUSPECTED_OFFSET in outcome.data for outcome in self.outcomes)
        unpaired = sum(one.get("rate_within_4bpm", 0) and one.get("f1", 1) < _FEW_PAIRED for one in scores)
        if self.work.align or not (moved or 2 * unpaired > len(scores)):
            return []
        seen = "fit the reference only if it is moved" if moved else "do not pair although the rates agree"
        return [
            f"in {counted(moved or unpaired, 'recording')} the beats {seen}. If the devices were started separately, "
            "these figures are wrong: add --align, or give the offsets"
        ]

    def _sheet(self, group: str, title: str, pieces: Sequence[_RecordingPairs], stem: str = "") -> Sheet:
        columns = {}
        for some in _by_quantity(pieces).values():
            first, sizes = some[0].pairs, [len(one.pairs.times) for one in some]
            agreement = Agreement.of(
                np.concatenate([one.pairs.found for one in some]),
                np.concatenate([one.pairs.reference for one in some]),
                np.repeat([_person(one.case) for one in some], sizes),
                quantity=first.title,
                unit=first.unit,
                group=group,
                names=("Found", "reference"),
            )
            columns[agreement.heading] = agreement
        charts = [one.bland_altman() for one in columns.values() if one.pairs and stem]
        return Sheet(f"{title} ({len({one.case.name for one in pieces})})", columns, charts, stem)

    def _methods(self, agreements: Sequence[Agreement]) -> Iterator[str]:
        scored = [(case, outcome) for case, outcome in zip(self.cases, self.outcomes, strict=True) if outcome.data]
        people = {case.about.get(PERSON, "") for case, _ in scored}
        whose = f" of {counted(len(people), 'person', 'people')}" if all(people) else ""
        yield (
            f"We analysed {counted(len(scored), 'recording')}{whose} with the pipeline {self.name} of cardioflow "
            f"{self.work.version}{self.work.changes and f', with {self.work.changes}'}."
        )
        detectors = {case.reference.detector for case, _ in scored if case.reference}
        kinds = sorted(f"found by the pipeline “{one.graph.title}”" if one else "read from files" for one in detectors)
        yield f"The reference was {' or '.join(kinds)}."
        if self.work.align:
            yield (
                "The offset between the two clocks, and any clear drift, were fitted to the beats of each recording, "
                "which removes the physiological delay as well."
            )
        elif any(REFERENCE in case.offsets for case, _ in scored):
            yield "It was put on the recording's clock by a stated offset."
        if unscored := len(self.cases) - len(scored):
            yield f"We left out {counted(unscored, 'more recording')} whose reference could not be read."
        if failed := sum(bool(outcome.error) for _, outcome in scored):
            yield f"The analysis failed on {counted(failed, 'recording')}, whose values count against the coverage."
        if any(TRUST in outcome.data for _, outcome in scored):
            good = sum(outcome.data.get(TRUST) == "good" and not outcome.error for _, outcome in scored)
            yield f"The pipeline, which does not see the reference, rated {good} of the {len(scored)} as good."
        if any(one.segment for one in self._pieces):
            yield "Values were compared within each labelled segment."
        yield from dict.fromkeys(one.pairs.how for one in self._pieces)
        yield methods_of(agreements, "person" if all(people) else "recording")

    def write(self, out: Path) -> list[str]:
        """Write the tables, and if reports are wanted the figures and the page. Returns what the user should know."""
        report, last = self.work.saving.report, ("warnings", "error")
        with writing(out, self.work.protected) as folder:
            folder.write(TABLE, table_text(list(map(_flat, self.data["recordings"])), last))
            folder.write(DATA, json_text(self.data))
            for name, content in self.publication.files(report).items() if self.publication else ():
                folder.write(name, content)
            for name, pieces in _by_quantity(self._pieces).items():
                with folder.file(_pairs_file(name)).open("w", newline="", encoding="utf-8") as file:
                    file.writelines(_pair_lines(pieces))
            if report:
                write_page(folder, self._page)
        return folder.notices

    def _page(self) -> str:
        summaries = [outcome.data.get("summary", {}) for outcome in self.outcomes]
        runs = [replace(outcome, data=summary) for outcome, summary in zip(self.outcomes, summaries, strict=True)]
        members = members_of(self.cases, runs, RECORDINGS)
        for member, outcome in zip(members, self.outcomes, strict=True):
            member.values = {**member.values, **outcome.data.get("scores", {})}
            member.warnings = outcome.data.get("warnings", ())
        graph, overall = self.work.pipeline.graph, self.data["overall"]
        columns = [
            CohortColumn(name, name, "ms" * name.endswith("_ms"), name, _only_0_and_1(name, self.outcomes))
            for name in overall
        ]
        return cohort_page(
            f"{graph.title or self.name}, against the reference",
            members,
            [*columns, *headline_columns(summaries, graph.headline)[:1]],
            warnings=WarningTally(zip(self.cases, self.outcomes, strict=True)).lines(),
            files=[TABLE, *map(_pairs_file, _by_quantity(self._pieces))],
            tiles=[(f"{name}, {one['average']}", f"{one['value']:.3f}") for name, one in overall.items()],
            findings=self.publication.html() if self.publication else "",
        )


def _only_0_and_1(score: str, outcomes: Sequence[Outcome]) -> bool:
    return all(outcome.data.get("scores", {}).get(score, 0) in (0, 1) for outcome in outcomes)


def _person(case: Case) -> str:
    return case.about.get(PERSON) or f"recording {case.name}"


def _by_quantity(pieces: Sequence[_RecordingPairs]) -> dict[str, list[_RecordingPairs]]:
    quantities = defaultdict[str, list[_RecordingPairs]](list)
    for one in pieces:
        quantities[one.pairs.name].append(one)
    return quantities


def _pairs_file(quantity: str) -> str:
    return f"pairs_{safe_name(quantity)}.csv"


def _pair_lines(pieces: Sequence[_RecordingPairs]) -> Iterator[str]:
    """One quantity's pairs as a table that `cardioflow agree` takes."""
    about = list(dict.fromkeys(name for one in pieces for name in one.case.about if name != PERSON))
    divided, unit = any(one.segment for one in pieces), pieces[0].pairs.unit.replace("1/", "per_")
    values = [f"{side}_{unit}".rstrip("_") for side in ("found", "reference")]
    yield csv_row(["recording", PERSON, *about, *["segment"] * divided, TRUST, "time_s", *values])
    for case, trust, segment, pairs in pieces:
        opening = [case.name, _person(case), *map(case.about.get, about), *[segment] * divided, trust]
        rows = np.column_stack([pairs.times, pairs.found, pairs.reference])[np.isfinite(pairs.reference)]
        yield from (csv_row([*opening, *row]) for row in rows.round(6).tolist())


def _flat(row: dict[str, Any]) -> dict[str, Any]:
    texts = {"warnings": " | ".join(row["warnings"]), "error": " | ".join(row["error"].split("\n"))}
    opening = dict(list(row.items())[: list(row).index("scores")])
    return opening | dict(row["scores"]) | {key: value for key, value in row.items() if key != "scores"} | texts
