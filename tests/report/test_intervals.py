"""Each printed interval covers the truth about 95 times in 100, by seeded simulation."""

import json

import numpy as np
import pandas as pd
import pytest
from support import TINY

import bdris_compare as bc
from bdris_compare.experiment.settings.trial_schedule import trial_counts
from bdris_compare.report.figures import curves
from bdris_compare.report.statistics import comparisons, intervals
from bdris_compare.report.statistics.measures import measure_of

REPEATS = 1500
POWER = measure_of({"study": {"objective": "received-power"}})


def coverage(experiment, repeats=REPEATS):
    rng = np.random.default_rng(0)
    return np.mean([experiment(rng) for _ in range(repeats)], axis=0)


def powers(rng, draws, shapes):
    """Two solvers' powers, of means 8 and 1, that share the fading of each draw."""
    common = rng.gamma(8, 1 / 8, draws)
    return [
        mean * common * rng.gamma(s, 1 / s, draws) for mean, s in zip((8, 1), shapes, strict=True)
    ]


@pytest.mark.slow
@pytest.mark.parametrize("draws", [3, 10, 100])
def test_a_mean_rate_and_a_paired_difference_are_covered(draws):
    def experiment(rng):
        a = 6 + rng.normal(size=draws)
        b = a - 0.2 + 0.1 * rng.normal(size=draws)
        pair = comparisons.compare(pd.Series(a), pd.Series(b))
        return abs(a.mean() - 6) <= intervals.half_width(a), abs(pair.difference - 0.2) <= pair.ci95

    assert coverage(experiment) == pytest.approx([0.95] * 2, abs=0.02)


@pytest.mark.parametrize(("draws", "shape", "least"), [(10, 8, 0.93), (10, 1, 0.9), (100, 1, 0.93)])
def test_a_mean_power_in_decibels_is_covered(draws, shape, least):
    def experiment(rng):
        watts = rng.gamma(shape, 1 / shape, draws)
        half = POWER.half_width(watts.mean(), intervals.half_width(watts))
        return abs(POWER.shown(watts.mean()) - 30) <= half

    assert least <= coverage(experiment) <= 0.97


@pytest.mark.parametrize("shapes", [(200, 2), (2, 200), (200, 200)])
def test_a_difference_in_decibels_is_covered_whichever_solver_varies(shapes):
    def experiment(rng):
        ratio, half = intervals.log_ratio(*powers(rng, 20, shapes))
        return abs(ratio - np.log(8)) <= half

    assert coverage(experiment) == pytest.approx(0.95, abs=0.025)


@pytest.mark.slow
@pytest.mark.parametrize("as_ratio", [False, True])
def test_of_two_equal_solvers_one_is_called_better_in_about_one_run_of_twenty(as_ratio):
    def experiment(rng):
        a, b = powers(rng, 10, (5, 5))
        verdict = comparisons.compare(
            pd.Series(a / 8), pd.Series(b), comparisons.PLAIN._replace(is_db=as_ratio)
        ).verdict
        return verdict in ("better", "worse")

    assert coverage(experiment) <= 0.065


@pytest.mark.slow
@pytest.mark.parametrize(
    "noise",
    [
        lambda rng: rng.normal(size=640),
        lambda rng: rng.standard_t(3, 640),
        lambda rng: rng.exponential(size=640) - 1,
    ],
)
def test_looking_again_and_again_keeps_false_verdicts_below_one_in_twenty(noise):
    rng, rival = np.random.default_rng(5), pd.Series(np.full(640, 5.0))

    def is_false(own, measure):
        for count in trial_counts(640):
            verdict = comparisons.compare(own[:count], rival[:count], measure).verdict
            if verdict != "too few draws":
                return verdict != "tie"
        return False

    runs = [rival + 0.2 * noise(rng) for _ in range(500)]
    careful = comparisons.PLAIN._replace(looks=len(trial_counts(640)))
    assert np.mean([is_false(own, careful) for own in runs]) <= 0.05
    assert np.mean([is_false(own, comparisons.PLAIN) for own in runs[:200]]) > 0.1


@pytest.mark.parametrize("draws", [6, 10, 50])
def test_a_median_runtime_is_covered_and_has_no_band_below_six_draws(draws):
    def experiment(rng):
        low, high = intervals.median_interval(rng.lognormal(size=draws))
        return low <= 1 <= high

    assert coverage(experiment) >= 0.94
    assert np.isnan(intervals.median_interval(np.arange(5.0))).all()


@pytest.mark.parametrize("cases", [1, 9])
def test_a_share_of_problems_is_covered_also_where_all_draws_agree(cases):
    truth = np.array([0.02, 0.5, 0.9, 0.99])

    def experiment(rng):
        low, high = intervals.share_interval(rng.binomial(cases, truth, (10, 4)) / cases)
        return (low <= truth) & (truth <= high)

    assert coverage(experiment).min() >= 0.95


def test_a_runtime_exponent_is_covered():
    cells = np.log([16, 32, 64, 128, 256])

    def experiment(rng):
        medians = np.median(1.5 * cells + 0.3 * rng.normal(size=(10, 5)), axis=0)
        slope, half = intervals.slope(cells, medians)
        return abs(slope - 1.5) <= half

    assert coverage(experiment) == pytest.approx(0.95, abs=0.02)


@pytest.mark.slow
def test_the_paired_table_and_the_figures_band_have_the_interval_of_the_ratio():
    settings = TINY | {"trials": 10, "objective": "received-power", "sweep": {"power_dbm": [0, 5]}}
    frame = bc.run_study(solvers="joint-lbfgs,random-phase", **settings)
    a, b = frame.query("point == 0")["received_power_w"].to_numpy().reshape(2, 10)
    half = 4.343 * 2.262 * np.std(a / a.mean() - b / b.mean(), ddof=1) / np.sqrt(10)
    assert comparisons.paired(frame)["ci95_db"][0] == pytest.approx(half, rel=1e-3)
    plots = {
        plot.name.split("-vs")[0]: plot.draw().numbers.iloc[0] for plot in curves.curve_plots(frame)
    }
    band = plots["difference"]
    assert band["random-phase"] == pytest.approx(10 * np.log10(b.mean() / a.mean()))
    assert band["random-phase high"] - band["random-phase"] == pytest.approx(half, rel=1e-3)
    assert band["random-phase"] - band["random-phase low"] == pytest.approx(half, rel=1e-3)
    row, band = json.loads(bc.format_table(frame, "json"))["rows"][1], plots["received-power"]
    half = 4.343 * row["received_power_w_ci95"] / row["received_power_w"]
    assert band["random-phase"] - band["random-phase low"] == pytest.approx(half, rel=1e-3)
