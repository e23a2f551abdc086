"""The agreement of paired values."""

import math
from typing import Any

import numpy as np

from dataflow.core import EVENTS, SUMMARY, Block, Events, EventsSpec, Refusal, Summary, SummarySpec, param

_Z_95 = 1.96  # 95% of a normal distribution lies within this many standard deviations of its mean.
# Fewer endings than `agree` knows: one more here would rename the values of a stored pipeline, as `bias` to `bias_v`.
_UNITS = {"s": "s", "ms": "ms", "us": "µs", "bpm": "bpm", "hz": "Hz", "mmhg": "mmHg"}


def _named_unit(column: str) -> str:
    """The unit that a column's name ends in, such as ms for `rr_ms`. It serves for tables that state no units."""
    stem, _, ending = column.lower().rpartition("_")
    return _UNITS.get(ending, "") if stem else ""


class BlandAltman(Block):
    """Agreement of two columns: bias = mean(found − reference), and limits at bias ± 1.96 standard deviations.

    Rows that lack either value are left out. Seconds are reported as milliseconds, and each name ends in its unit:
    `bias_ms`, or `bias_bpm`. Columns in unlike units are refused. The pairs are taken to be independent, as they may be
    in one recording; `cardioflow agree` gives the limits over several people.
    """

    inputs = {"pairs": EVENTS}
    outputs = {"agreement": SUMMARY}
    example = {"found": "interval_s", "reference": "time_s"}

    found: str = param("the column that is judged", "found_interval_s")
    reference: str = param("the column that it is judged against", "reference_interval_s")

    def bind(self, pairs: EventsSpec) -> SummarySpec:
        for name, column in (("found", self.found), ("reference", self.reference)):
            pairs.require(column, parameter=name)
            if pairs.columns[column].kind in ("text", "waveform", "flag"):
                raise Refusal(f"the column '{column}' does not hold numbers", name)
        units = [pairs.columns[name].unit or _named_unit(name) for name in (self.found, self.reference)]
        if all(units) and units[0] != units[1]:
            raise Refusal(f"cannot compare a column in {units[0]} with one in {units[1]}", "reference")
        if any(units) and not all(units):
            bare = self.found if units[1] else self.reference
            self.warn(f"the column '{bare}' has no unit, and is taken to be in {units[0] or units[1]} as the other is")
        self._unit = units[0] or units[1]
        return SummarySpec()

    def start(self) -> None:
        self.count = 0
        self.bias = 0.0
        self.squares = 0.0

    def process(self, pairs: Events) -> Any:
        differences = pairs[self.found] - pairs[self.reference]
        # Welford's update, as in heart/variability/moments.py. That kernel keeps its three numbers in one array,
        # whereas released checkpoints of this block hold them as three attributes; sharing it would take a migration.
        for difference in differences[np.isfinite(differences)].tolist():
            self.count += 1
            step = difference - self.bias
            self.bias += step / self.count
            self.squares += step * (difference - self.bias)

    def finish(self) -> Summary:
        unit, scale = ("ms", 1000) if self._unit == "s" else (self._unit, 1)
        enough = self.count > 1
        bias, sd = (self.bias, math.sqrt(self.squares / (self.count - 1))) if enough else (math.nan, math.nan)
        values = {"bias": bias, "sd": sd, "lower_limit": bias - _Z_95 * sd, "upper_limit": bias + _Z_95 * sd}
        summary = Summary()
        for name, value in (values | {"limits_width": 2 * _Z_95 * sd}).items():
            label = f"{name}_{unit.lower()}" if unit.isalnum() else name
            summary.add(label, scale * value, unit, "" if enough else "fewer than two pairs")
        return summary.add("pairs", self.count)
