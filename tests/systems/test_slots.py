"""An objective on a link with slots: equal slots give the value of one, however it is typed."""

import numpy as np
import pytest
from support import CASE_FILES, ROOT

import bdris_compare as bc
from bdris_compare.model.slots import readings_in_words
from bdris_compare.model.system import trial_designs

SCENARIO = bc.Scenario(cells=4, groups=2, antennas=3, transmissive_users=0, power_dbm=45)
log2 = np.log2

FOR_ONE_LINK = {
    "sum": lambda link: np.sum(log2(1 + link.sinr)),
    "sum along users": lambda link: np.sum(log2(1 + link.sinr), axis=0),
    "mean": lambda link: np.mean(log2(1 + link.sinr)),
    "product": lambda link: np.prod(1 + link.sinr),
    "first user": lambda link: link.sinr[0],
    "last row": lambda link: link.powers[-1].sum(axis=0),
    "weights": lambda link: np.array([2.0, 1.0]) @ link.sinr,
    "rows": lambda link: link.powers.sum(axis=1),
    "least row": lambda link: np.min(link.powers.sum(axis=1)),
    "mean of rows": lambda link: np.mean(log2(1 + link.powers.sum(axis=1))),
    "antennas": lambda link: -np.sum(abs(link.precoder) ** 2, axis=1),
    "norm": lambda link: np.linalg.norm(link.channel),
    "efficiency": lambda link: np.sum(link.rates) / (np.sum(abs(link.precoder) ** 2) + 0.01),
    "transposed": lambda link: np.linalg.slogdet(link.channel @ link.channel.conj().T)[1],
    "singular values": lambda link: np.linalg.svd(link.channel, compute_uv=False)[-1],
    "length": lambda link: np.sum(link.rates) / len(link.sinr),
    "loop": lambda link: sum(log2(1 + sinr) for sinr in link.sinr),
    "clipped": lambda link: np.sum(np.maximum(log2(1 + link.sinr) - 12, 0)) + np.sum(link.rates),
}


class Repeated(bc.System):
    """The paper's link with a gain for each slot."""

    def __init__(self, gains, shares=None):
        self.gains, self.shares = gains, shares

    def variables(self, problem):
        return {"phi": bc.Surface(problem), "w": bc.Power(problem.precoder_shape, problem.power)}

    def link(self, problem, phi, w):
        E = problem.surface_to_users.conj().T @ phi @ problem.bs_to_surface
        if self.gains is None:
            return bc.Link(problem, E, w)
        return bc.Link(problem, [gain * E for gain in self.gains], w, shares=self.shares)


def objective_of(value, margins=None, **attributes):
    body = {"value": lambda _, link: value(link), **attributes}
    body |= {"margins": lambda _, link: margins(link)} if margins else {}
    return type("Mine", (bc.Objective,), body)()


def problem_of(objective, gains, shares=None):
    case, system = bc.Case("reflective", "single"), Repeated(gains, shares)
    return SCENARIO.draw(1).problem(case, 30, 1e-11, system=system, objective=objective)


def score(objective, gains, shares=None, precoder=None):
    problem = problem_of(objective, gains, shares)
    design = next(trial_designs(problem))
    design |= {} if precoder is None else {"w": precoder(problem, design["phi"])}
    return bc.evaluate(problem, bc.Solution(variables=design))


@pytest.mark.parametrize("name", FOR_ONE_LINK)
@pytest.mark.parametrize(
    ("count", "shares"), [(1, None), (2, None), (3, None), (16, None), (2, [0.9, 0.1])]
)
def test_equal_slots_give_the_value_and_the_margins_of_one(name, count, shares):
    function = FOR_ONE_LINK[name]
    limit = score(objective_of(function), None).objective_value
    objective = objective_of(function, lambda link: function(link) - limit - abs(limit) / 2)
    one, many = score(objective, None), score(objective, [1] * count, shares)
    assert many.objective_value == pytest.approx(one.objective_value, rel=1e-9)
    assert many.constraints == pytest.approx(one.constraints, rel=0.5)
    assert many.constraints > 0


@pytest.mark.parametrize("name", ["sum", "mean", "first user", "norm", "mean of rows"])
def test_unequal_slots_are_weighted_by_their_shares(name):
    objective = objective_of(FOR_ONE_LINK[name])
    weak, strong = (score(objective, [gain]).objective_value for gain in (0.2, 3))
    mixed = score(objective, [0.2, 3], [0.7, 0.1]).objective_value
    assert mixed == pytest.approx(0.7 * weak + 0.1 * strong)


def test_a_ratio_of_means_stays_one_and_a_line_says_so():
    objective = objective_of(lambda link: np.min(link.rates) / link.transmit_power)
    rates = score("sum-rate", [0.01, 3]).user_rates
    assert score(objective, [0.01, 3]).objective_value == pytest.approx(min(rates) / 30)
    (line,) = readings_in_words(problem_of(objective, [0.01, 3]))
    assert "gets all slots at once" in line
    assert not list(readings_in_words(problem_of(objective_of(lambda a: a.rates[0]), [1, 2])))


@pytest.mark.parametrize(
    ("value", "line"),
    [
        (lambda link: np.mean(np.sum(log2(1 + link.sinr), axis=1)), ""),
        (lambda link: np.mean(np.sum(log2(1 + link.sinr), axis=-1)), ""),
        (lambda link: log2(1 + link.sinr).mean(axis=0).sum(), "Warning: Mine.value combines"),
    ],
)
def test_one_that_is_written_for_slots_keeps_its_meaning(value, line):
    objective = objective_of(value)
    assert score(objective, [1, 2, 3]).objective_value == pytest.approx(
        score("sum-rate", [1, 2, 3]).sum_rate
    )
    assert "".join(readings_in_words(problem_of(objective, [1, 2, 3])))[:28] == line


def test_code_with_two_meanings_is_refused_until_it_declares_one():
    def value(link):
        return np.mean(log2(1 + link.sinr), axis=0)

    with pytest.raises(bc.InputError, match="users' or the slots'; set reads_slots"):
        score(objective_of(value), [1, 2])
    rates = score("sum-rate", [1, 2]).user_rates
    for declared, expected in ((True, min(rates)), (False, np.mean(rates))):
        found = score(objective_of(value, reads_slots=declared), [1, 2]).objective_value
        assert found == pytest.approx(expected)


def test_a_fault_that_only_the_scored_design_shows_is_an_error_and_no_number():
    def one_beam(problem, phi):
        return np.sqrt(30) * np.eye(3, 2) * [1, 0]

    objective = objective_of(lambda link: np.sum(1.0 * (abs(link.precoder) == 0)))
    with pytest.raises(bc.InputError, match="for this design; set reads_slots"):
        score(objective, [1, 1], precoder=one_beam)


@pytest.mark.slow
def test_a_table_has_the_value_of_the_built_in_and_says_how_it_was_read():
    settings = {"system": "time-switching", "cells": 4, "architectures": "single", "trials": 2}
    settings |= {"power_dbm": 30, "solvers": "joint-lbfgs", "jobs": 1}
    frame = bc.run_study(plugins=CASE_FILES / "slots_objective.py", objective="my-rate", **settings)
    assert list(frame["objective_value"]) == pytest.approx(list(frame["sum_rate"]), rel=1e-9)
    assert "each slot alone, and averaged, weighted by" in " ".join(bc.format_table(frame).split())


@pytest.mark.parametrize(
    "file", sorted((ROOT / "examples/objectives").glob("*.py")), ids=lambda f: f.stem
)
@pytest.mark.parametrize("count", [1, 4, 16])
def test_the_examples_have_the_value_of_one_slot(file, count):
    (name,) = bc.load_plugin(file)
    one, many = score(name, None), score(name, [1] * count)
    assert many.objective_value == pytest.approx(one.objective_value, rel=1e-9, abs=0)
    assert many.constraints == pytest.approx(one.constraints)


@pytest.mark.parametrize("name", ["sum", "mean", "first user", "norm"])
def test_a_single_slot_counts_with_its_share(name):
    objective = objective_of(FOR_ONE_LINK[name])
    whole = score(objective, None).objective_value
    assert score(objective, [1], [0.7]).objective_value == pytest.approx(0.7 * whole)
    assert "weighted by their shares" in "".join(
        readings_in_words(problem_of(objective, [1], [0.7]))
    )


def on_eight_tones(divisor, **declared):
    objective = objective_of(lambda link: np.sum(log2(1 + link.sinr)) / divisor(link), **declared)
    problem = bc.Scenario(cells=4, system="wideband[tones=8]").problem("reflective", "single")
    return problem._changed(objective=objective)


@pytest.mark.parametrize(
    ("divisor", "is_doubtful"),
    [
        (lambda link: link.sinr.shape[0], True),
        (lambda link: len(log2(1 + link.sinr)) + 2, True),
        (lambda link: link.sinr.shape[-1], False),
        (lambda link: len(link.rates), False),
    ],
)
def test_one_that_may_count_the_tones_gets_a_warning(divisor, is_doubtful):
    lines = "".join(readings_in_words(on_eight_tones(divisor)))
    assert ("Warning: Mine.value uses the length of the first axis" in lines) == is_doubtful


def test_one_that_reads_the_systems_tones_is_refused_until_it_declares_so():
    def scored(**declared):
        problem = on_eight_tones(lambda link: link.problem.system.tones, **declared)
        return bc.evaluate(problem, bc.Solution(variables=next(trial_designs(problem))))

    with pytest.raises(bc.InputError, match="number of slots; set reads_slots"):
        scored()
    assert scored(reads_slots=True).objective_value == pytest.approx(
        scored(reads_slots=True).sum_rate
    )


def test_one_that_counts_the_users_on_the_last_axis_is_asked_about_each_slot():
    objective = objective_of(lambda link: np.sum(log2(1 + link.sinr)) / link.sinr.shape[-1])
    scored = score(objective, [1, 2, 3])
    assert scored.objective_value == pytest.approx(scored.sum_rate / 2)


def test_a_line_says_that_an_entry_for_each_slot_is_worth_the_worst_slot():
    (line,) = readings_in_words(problem_of(objective_of(lambda link: link.sinr), [1, 2]))
    assert "it is worth its worst slot" in line


@pytest.mark.parametrize("declared", [{}, {"reads_slots": False}])
def test_the_time_that_the_shares_leave_has_the_error_of_no_signal(declared):
    objective = objective_of(lambda link: np.sum(1 / (1 + link.sinr)), **declared)
    whole = score(objective, None).objective_value
    assert score(objective, [1, 1], [0.2, 0.1]).objective_value == pytest.approx(0.3 * whole + 1.4)
    lines = "".join(readings_in_words(problem_of(objective, [1, 1], [0.2, 0.1])))
    assert "counts as one without a signal" in lines


@pytest.mark.parametrize("shares", [[0.5], [0.2, 0.1]])
def test_a_value_that_needs_a_signal_is_a_mean_over_the_slots_alone(shares):
    objective = objective_of(lambda link: 10 * np.log10(np.min(link.sinr)))
    whole = score(objective, None).objective_value
    assert score(objective, [1] * len(shares), shares).objective_value == pytest.approx(whole)


@pytest.mark.slow
def test_sending_nothing_does_not_minimise_an_error():
    bc.load_plugin(CASE_FILES / "tdma.py")
    objective = objective_of(lambda link: np.sum(1 / (1 + link.sinr)), maximise=False)
    values = []
    for system in ("tdma", "surface"):
        problem = bc.Scenario(cells=4, power_dbm=20, system=system).problem("reflective", "single")
        problem = problem._changed(objective=objective)
        values.append(bc.evaluate(problem, bc.solve(problem, "joint-lbfgs")).objective_value)
    assert values[0] == pytest.approx(values[1], rel=2e-3)


def test_one_that_reads_the_precoder_of_all_slots_is_warned_of_or_refused():
    def on_tones(rates):
        def value(link):
            return np.sum(rates(link)) / np.sum(abs(link.variables["precoder"]) ** 2)

        return on_eight_tones(len)._changed(objective=objective_of(value))

    (line,) = readings_in_words(on_tones(lambda link: link.rates))
    assert line.startswith("Warning: Mine.value reads the variable precoder, which holds all slots")
    with pytest.raises(bc.InputError, match=r"holds all slots; use link\.precoder"):
        list(readings_in_words(on_tones(lambda link: log2(1 + link.sinr))))
