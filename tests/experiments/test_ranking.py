import numpy as np
import pytest
from scipy import stats

from dataflow.experiments.sweeps.ranking import Goal, Ranking


def ranked(values, groups=None, **goal):
    values = np.array(values, float)
    return Ranking(values, groups or [""] * values.shape[1], Goal(**goal))


def test_intervals_agree_with_scipy_and_pairing_narrows_them():
    rng = np.random.default_rng(1)
    base = rng.normal(0.7, 0.1, 60)
    better = base + rng.normal(0.01, 0.005, 60)
    first, second = ranked([base, better]).standings
    assert (first.variant, second.variant, first.better) == (1, 0, (better > base).sum())
    for estimate, sample in (
        (first.score, better),
        (first.to_baseline, better - base),
        (second.to_best, base - better),
    ):
        low, high = stats.bootstrap([sample], np.mean, method="percentile", random_state=rng).confidence_interval
        assert estimate == pytest.approx((sample.mean(), low, high), abs=0.05 * (high - low))
    assert first.score.low < second.score.high and first.to_baseline.low > 0


def test_copies_of_a_persons_recording_do_not_narrow_the_interval():
    people = np.random.default_rng(2).random(8)
    copies = ranked([np.repeat(people, 10)], [str(k // 10) for k in range(80)])
    assert copies.standings[0].score == pytest.approx(ranked([people]).standings[0].score)
    assert ranked([people], ["one"] * 8).standings[0].score.low is None


@pytest.mark.parametrize(
    ("values", "goal", "means"),
    [
        ([[1, np.nan, np.nan], [0.9, 0.5, np.nan]], {}, [0.7, 0.5]),
        ([[2, np.nan], [2, 9]], {"best": "lowest"}, [5.5, 5.5]),
        ([[1, np.nan], [2, 9]], {"best": "lowest", "missing": 99}, [5.5, 50]),
        ([[-5, 5], [1, -2]], {"best": "nearest_zero"}, [1.5, 5]),
    ],
)
def test_neither_failing_nor_cancelling_errors_wins(values, goal, means):
    standings = ranked(values, **goal).standings
    assert [standing.variant for standing in standings] == [1, 0]
    assert [standing.score.mean for standing in standings] == pytest.approx(means)


def test_cross_validation_takes_the_luck_out_of_the_best_of_many():
    noise = np.random.default_rng(3).normal(size=(12, 40, 30))
    rankings = [ranked(values, [str(k // 3) for k in range(30)]) for values in noise]
    assert np.mean([ranking.standings[0].score.mean for ranking in rankings]) > 0.3
    assert abs(np.mean([ranking.cross_validation()[1].mean for ranking in rankings])) < 0.15
