"""The figures of agreement between paired values, with confidence intervals from leaving out each person in turn.

Every figure is a function of a few sums over the pairs. The sums are kept for each person, so the figure without one
person costs a subtraction. That gives the jackknife, whose intervals hold their 95% far better than a percentile
bootstrap's in a study of five to twenty people.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from dataflow.core.streams import Array
from dataflow.views.wording import value_text

LIMITS_SD = 1.96  # 95% of a normal distribution lies within so many SDs of its mean.
FEWEST_FOR_INTERVALS = 3  # People. With one of two left out, no variance between people can be measured.
_FEW = 10  # With fewer people than this, a note calls the intervals rough.
_ROUNDING = 1e-20  # A sum of squared deviations under this share of the sum of the squared values counts as zero.
_EXPECTED_OUTSIDE, _SURPRISE = 0.05, 2.0  # 5% of the pairs should lie outside the limits. Over twice that gets a note.
_NO_INFORMATION = 1.9  # A correlation's interval that is wider than this, out of a possible 2, is not reported.
_LOPSIDED = 2 / 3  # A note names a person who has more than this share of the pairs, or of the squared error.


@dataclass(frozen=True)
class Figures:
    """The agreement of found with reference values. A figure that the data cannot give is None, and a note says why.

    Attributes
    ----------
    pairs, people
        The rows that have both values, and how many people they come from; None if no person was named.
    coverage
        The share of the reference values that have a found one.
    bias, sd
        The mean of found − reference, and the SD of one such difference, within and between people together.
    low, high
        The 95% limits of agreement, bias ± 1.96 sd.
    within_limits
        The share of the pairs that really lie between them.
    slope, intercept
        Proportional bias: the least-squares line of the difference on the mean of the two values.
    icc
        The intraclass correlation for two ways, absolute agreement and single values: ICC(A,1), or ICC(2,1).
    ccc
        Lin's concordance correlation.
    mae, rmse, mape
        The mean absolute error, the root mean square error, and the mean absolute error in percent of the reference.
    intervals
        By a figure's name, the ends of its 95% confidence interval.
    """

    pairs: int = 0
    people: int | None = None
    coverage: float | None = None
    bias: float | None = None
    sd: float | None = None
    low: float | None = None
    high: float | None = None
    within_limits: float | None = None
    slope: float | None = None
    intercept: float | None = None
    icc: float | None = None
    ccc: float | None = None
    mae: float | None = None
    rmse: float | None = None
    mape: float | None = None
    intervals: dict[str, tuple[float, float]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


class _Scale(NamedTuple):
    """A transform under which a figure's error is about normal: the function, its derivative, and its inverse."""

    there: Callable[[Any], Any]
    slope: Callable[[Any], Any]
    back: Callable[[Any], Any]


_PLAIN, _POSITIVE = _Scale(np.asarray, np.ones_like, np.asarray), _Scale(np.log, np.reciprocal, np.exp)
_CORRELATION = _Scale(np.arctanh, lambda r: 1 / (1 - r**2), np.tanh)
_SHARE = _Scale(lambda p: np.log(p / (1 - p)), lambda p: 1 / (p * (1 - p)), lambda odds: 1 / (1 + np.exp(-odds)))
_SCALES = {"bias": _PLAIN, "sd": _POSITIVE, "slope": _PLAIN, "intercept": _PLAIN, "icc": _CORRELATION}
_SCALES |= {"ccc": _CORRELATION, "mae": _POSITIVE, "rmse": _POSITIVE, "mape": _POSITIVE}


def figures_of(found: Array, reference: Array, person: Any = None) -> Figures:
    """The agreement of two columns, in which NaN is a missing value. Without `person`, the rows are independent.

    >>> figures = figures_of(np.array([61.0, 72, 83, 90]), np.array([60.0, 70, 80, 92]))
    >>> figures.bias, round(figures.high, 2)
    (1.0, 5.23)
    """
    wanted = np.isfinite(reference)
    paired = wanted & np.isfinite(found)
    labels = np.arange(len(found)) if person is None else np.asarray(person)
    if not paired.any():
        people, coverage = None if person is None else 0, 0.0 if wanted.any() else None
        return Figures(0, people, coverage, notes=["no row has both values, so there are no figures"])
    names, who = np.unique(labels[paired], return_inverse=True)
    found, reference = found[paired], reference[paired]
    with np.errstate(all="ignore"):
        sums = _PersonSums(found, reference, who)
        whole, without = sums.figures(sums.each.sum(axis=1)), sums.figures(_without_each(sums.each))
        intervals = {name: _interval(whole[name], without[name], scale) for name, scale in _SCALES.items()}
        anyone = np.unique(labels[wanted], return_inverse=True)[1]
        given, asked = _without_each(np.array([np.bincount(anyone, paired[wanted]), np.bincount(anyone)]))
        whole["coverage"] = paired.sum() / wanted.sum()
        intervals["coverage"] = _interval(whole["coverage"], given / asked, _SHARE) if whole["coverage"] < 1 else None
    bias, sd = whole["bias"], whole["sd"]
    whole |= {"low": bias - LIMITS_SD * sd, "high": bias + LIMITS_SD * sd}
    if math.isfinite(sd):
        rounding = 1e-12 * np.abs(reference).max()
        whole["within_limits"] = np.mean(np.abs(found - reference - bias) <= LIMITS_SD * sd + rounding)
    if (of_bias := intervals["bias"]) and (of_sd := intervals["sd"]):
        # A limit is the sum of two estimates, so their margins add in squares (the method known as MOVER).
        inward, outward = (math.hypot(of_bias[1] - bias, LIMITS_SD * (end - sd)) for end in of_sd)
        intervals["low"] = whole["low"] - outward, whole["low"] + inward
        intervals["high"] = whole["high"] - inward, whole["high"] + outward
    vague = [name for name in ("icc", "ccc") if (ends := intervals[name]) and ends[1] - ends[0] > _NO_INFORMATION]
    intervals |= dict.fromkeys(vague)
    figures = Figures(
        pairs=len(found),
        people=None if person is None else len(names),
        intervals={name: (float(ends[0]), float(ends[1])) for name, ends in intervals.items() if ends},
        **{name: float(value) if math.isfinite(value) else None for name, value in whole.items()},  # type: ignore[arg-type]
    )
    figures.notes.extend(_notes(figures, found - reference, float(np.ptp(found + reference)) / 2, who, names))
    if vague:
        figures.notes.append("the correlations rest on too few people to have confidence intervals")
    return figures


def _without_each(sums: Array) -> Array:
    """From sums with a column for each person, the totals without that person."""
    return np.asarray(sums.sum(axis=1, keepdims=True) - sums)


class _PersonSums:
    """The sums over each person's pairs. The overall means are subtracted first, to limit rounding errors."""

    def __init__(self, found: Array, reference: Array, who: Any) -> None:
        errors, levels = found - reference, (found + reference) / 2
        self.bias, self.level = errors.mean(), levels.mean()
        error, level = errors - self.bias, levels - self.level
        self.noise = _ROUNDING * float(np.sum(found**2 + reference**2))
        terms = np.ones(len(who)), error, error**2, level, level**2, level * error, abs(errors), abs(errors / reference)
        count, total, *others = (np.bincount(who, term) for term in terms)
        self.each = np.array([np.ones(len(count)), count, count**2, total, total**2 / count, *others])

    def figures(self, sums: Array) -> dict[str, Any]:
        """The figures from the totals of some people; NaN where there is none. Each total may be an array."""
        people, count, count2, total, of_means, error2, level, level2, product, absolute, relative = sums
        mean, mean_level = total / count, level / count
        bias = self.bias + mean
        errors = np.maximum(error2 - total * mean, 0)  # Sums of squares about the mean, as are the next two.
        levels = np.where(level2 - level * mean_level > self.noise, level2 - level * mean_level, 0)
        between = np.clip(of_means - total * mean, 0, errors)
        # Bland and Altman (2007), "where the true value varies": a one-way analysis of variance of the differences.
        within = np.where(count > people, (errors - between) / (count - people), 0)
        usual_count = (count**2 - count2) / ((people - 1) * count)
        of_people = np.where(people > 1, np.maximum(between / (people - 1) - within, 0) / usual_count, 0)
        # The mean squares of the pairs, of the residual and of the two methods.
        rows, residual, methods = 2 * levels / (count - 1), errors / (count - 1) / 2, count * bias**2 / 2
        varied = (levels > 0) & (count > 1)
        slope = np.where(varied & (count > 2), (product - level * mean) / levels, np.nan)
        return {
            "bias": bias,
            "sd": np.where(count > 1, np.sqrt(within + of_people), np.nan),
            "slope": slope,
            "intercept": bias - slope * (self.level + mean_level),
            "icc": np.where(varied, (rows - residual) / (rows + residual + 2 * (methods - residual) / count), np.nan),
            "ccc": np.where(varied, (2 * levels - errors / 2) / (2 * levels + errors / 2 + count * bias**2), np.nan),
            "mae": absolute / count,
            "rmse": np.sqrt(errors / count + bias**2),
            "mape": 100 * relative / count,
        }


def _interval(value: Any, without: Array, scale: _Scale) -> tuple[float, float] | None:
    """The jackknife's t interval for `value`. `without` holds the figure with each person left out in turn.

    The spread of those figures is converted to the transformed scale by the transform's derivative (the delta method).
    Transforming each figure instead would blow up where one person has nearly all the error, since the logarithm of the
    figure without that person is then very low. Near a correlation of 1 it is the derivative that blows up, so
    correlations take the smaller of the two spreads.
    """
    from scipy.special import stdtrit

    if (count := len(without)) < FEWEST_FOR_INTERVALS:
        return None
    spread = np.std(without) * scale.slope(value)
    if scale is _CORRELATION:
        spread = np.fmin(spread, np.std(scale.there(without)))
    margin = stdtrit(count - 1, 0.975) * math.sqrt(count - 1) * spread
    if not math.isfinite(margin + (middle := scale.there(value))):
        return None
    return float(scale.back(middle - margin)), float(scale.back(middle + margin))


def _notes(figures: Figures, errors: Array, span: float, who: Any, names: Any) -> list[str]:
    """Caveats about the figures, such as too few people or outliers. `span` is the range of the pairs' means."""
    notes, count = [], len(names)
    units = "pairs" if figures.people is None else "people"
    if figures.pairs == 1:
        return ["one pair gives no limits, no correlation and no confidence intervals"]
    if figures.people == 1:
        notes.append("all pairs are of one person, so the limits hold for nobody else and there are no intervals")
    elif count < FEWEST_FOR_INTERVALS:
        notes.append(f"{count} {units} are too few for confidence intervals, and the limits may be far off")
    elif count < _FEW:
        notes.append(f"with only {count} {units}, the limits and all confidence intervals are rough")
    if figures.icc is None:
        notes.append("the values do not vary, so there is no ICC, concordance or proportional bias")
    if figures.mape is None:
        notes.append("a reference value is zero, so there is no percentage error")
    if figures.within_limits is not None and figures.pairs >= 5 * _FEW:
        # The middle half of a normal distribution is 1.35 SD wide. Under half of that, outliers make the SD.
        middle = float(np.subtract(*np.quantile(errors, (0.75, 0.25))))
        outliers = middle < 0.5 * 1.35 * (figures.sd or 0) and figures.sd != 0
        if outliers or 1 - figures.within_limits > _SURPRISE * _EXPECTED_OUTSIDE:
            low, high = (value_text(float(end), 2).replace("-", "−") for end in np.quantile(errors, (0.025, 0.975)))
            notes.append(
                f"the differences are far from normal, which the limits assume: the middle 95% lie from {low} to {high}"
            )
    if figures.people is not None and count >= _FEW / 2:
        for what, sums in (("the pairs are", np.bincount(who)), ("the squared error is", np.bincount(who, errors**2))):
            if sums.max() > _LOPSIDED * sums.sum() and (figures.sd or 0) > 1e-9 * span:
                share = min(0.99, sums.max() / sums.sum())
                notes.append(f"{share:.0%} of {what} from one person, '{names[sums.argmax()]}'")
    # With thousands of pairs even a tiny slope is significant, so it must also add up to half an SD over the range.
    ends, trend = figures.intervals.get("slope", (0, 0)), abs(figures.slope or 0) * span
    if ends[0] * ends[1] > 0 and trend > (figures.sd or 0) / 2 > 1e-9 * span:
        slope = value_text(figures.slope, 2)
        notes.append(f"the difference changes with the value (slope {slope}), which flat limits do not show")
    return notes


def methods_of(results: Sequence[Figures], unit: str = "person") -> str:
    """How these figures were worked out, as a paragraph for a paper. `unit` is what the repeated pairs belong to."""
    repeated = any(one.people is not None and one.pairs > one.people for one in results)
    sentences = [
        "Agreement is given as the bias, which is the mean of the found minus the reference value, and the 95% limits "
        f"of agreement, which lie {LIMITS_SD} SD on either side of it.",
        f"Since a {unit} gives several pairs, that SD joins the variances within and between them, from a one-way "
        "analysis of variance of the differences (Bland and Altman 2007, for a true value that varies)."
        if repeated
        else "The pairs were taken to be independent.",
        "Proportional bias is the least-squares slope of the difference on the mean of the two values. We also give "
        "the intraclass correlation for absolute agreement of single values in a two-way model, ICC(A,1), Lin's "
        "concordance correlation, and the mean absolute error, also in percent of the reference, each over all pairs. "
        "Coverage is the share of reference values for which a value was found.",
    ]
    if any(one.intervals for one in results):
        sentences.append(
            f"The 95% confidence intervals are jackknife t intervals, from leaving out each "
            f"{unit if repeated else 'pair'} in turn, on the logarithmic scale for the SD and the errors, Fisher's z "
            "for correlations and the logit for coverage; those of the limits join the intervals of the bias and the "
            "SD by the method of variance estimates recovery."
        )
    return " ".join(sentences)
