"""Training draws that give the scored ones away are found, and independent ones are let through."""

from dataclasses import replace

import pytest
from support import CASE_FILES

import bdris_compare as bc
from bdris_compare.experiment.draws.training import leak


def draws(count, seed=0, **settings):
    return [bc.Scenario(**settings).draw(trial, seed) for trial in range(count)]


RICIAN = {"fading": "rician"}
MODELS = [
    {},
    RICIAN,
    RICIAN | {"rician_factor_db": 20},
    {"fading": "correlated[spacing=0.25]"},
]


@pytest.mark.parametrize("trained_on", MODELS)
@pytest.mark.parametrize("scored_on", MODELS)
def test_draws_of_the_same_seed_are_found_in_any_order(trained_on, scored_on):
    training = draws(30, 5) + draws(2, user_distance_m=3, **trained_on)[1:]
    found = leak(training, draws(3, **scored_on), draws(3))
    assert found.startswith("training draw 30 ")
    assert ("but for its scale" in found) == (trained_on == scored_on)


def test_so_are_those_of_another_programs_seed():
    training, unrelated = draws(20, 7, **RICIAN), draws(4)
    assert "scattered part" in leak(training, draws(4, 7, **RICIAN, rician_factor_db=10), unrelated)
    turned = [replace(d, reflective=d.reflective * [2j, -1]) for d in training[9:10]]
    assert "draw 9 is the scored draw 0 but" in leak(training, turned, unrelated[:1])


@pytest.mark.slow
@pytest.mark.parametrize(
    "settings",
    [
        *MODELS,
        RICIAN
        | {"rician_factor_db": 60, "antennas": 1, "reflective_users": 1, "transmissive_users": 0},
        {"fading": "geometric[paths=1]"},
        {"cells": 2, "antennas": 1},
        {"cells": 1},
    ],
)
@pytest.mark.parametrize("one_g", [False, True])
def test_independent_draws_pass_even_with_one_g_for_all(settings, one_g):
    training, scored = draws(300, 1, **settings), draws(20, **settings)
    if one_g:
        g = draws(1, 2, **settings)[0].bs_to_surface
        training, scored = (
            [replace(d, bs_to_surface=g) for d in each] for each in (training, scored)
        )
    assert leak(training, scored, draws(20, **settings | {"fading": "rayleigh"})) is None


def test_a_file_exported_with_the_studys_seed_is_refused_for_training():
    bc.export_draws("train.mat", trials=20)
    settings = {"plugins": CASE_FILES / "recall.py", "solvers": "recall", "trials": 3}
    for change, cause in (({"user_distance_m": 3}, "its scale"), (RICIAN, "scattered part")):
        with pytest.raises(bc.InputError, match=f"{cause}.*another seed"):
            bc.run_study(**settings, **change, training_channels="train.mat")
