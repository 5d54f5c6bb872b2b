import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.io import loadmat
from support import ROOT, flags, in_process

import bdris_compare as bc
from bdris_compare import InputError, export_draws, run_study

SETTINGS = {
    "cells": 4,
    "groups": 2,
    "power_dbm": 12,
    "weights": [1, 2, 3, 4],
    "direct_link": True,
    "seed": 3,
}


@pytest.mark.slow
@pytest.mark.parametrize(("suffix", "trials"), [("mat", 1), ("npz", 4)])
def test_our_own_designs_score_the_same_when_read_back(suffix, trials):
    ours = run_study(solvers="random-phase", trials=trials, save_solutions="saved", **SETTINGS)
    export_draws(f"draws.{suffix}", trials=trials, **SETTINGS)
    both = run_study(
        channels=f"draws.{suffix}", solutions="saved/random-phase.mat", solvers="random-phase"
    )
    again, outside = (
        both[both["solver"] == name] for name in ("random-phase", "random-phase (file)")
    )
    assert again["sum_rate"].to_numpy() == pytest.approx(ours["sum_rate"], rel=1e-12)
    assert outside["sum_rate"].to_numpy() == pytest.approx(ours["sum_rate"], rel=1e-12)
    assert list(outside["runtime_s"]) == list(ours["runtime_s"])
    assert set(outside["runtime_source"]) == {"self-reported"}
    assert "Self-reported runtime" in bc.format_table(both)


@pytest.mark.slow
def test_designs_are_saved_for_each_point_even_from_a_folder_that_had_none():
    settings = {"sweep": {"power_dbm": [0, 9]}, "cells": 4, "architectures": "full", "trials": 2}
    run_study(solvers="random-phase", out="out", **settings)
    ours = run_study(solvers="random-phase", out="out", save_solutions="saved", **settings)
    scored = run_study(solutions=sorted(Path("saved").iterdir()), solvers=[], **settings)
    assert scored["sum_rate"].to_numpy() == pytest.approx(ours["sum_rate"])


def write_solutions(**changes):
    export_draws("draws.npz", cells=4, groups=2, modes="reflective", trials=3)
    draws = np.load("draws.npz")
    precoder = np.full((4, 2, 3), np.sqrt(draws["power_w"] / 8))
    precoder[..., 1] *= 2
    precoder[0, 0, 2] = np.nan
    variables = {
        "draw_id": draws["draw_id"],
        "W_reflective_single": precoder,
        "Phi_r_reflective_single": np.ones((4, 1, 3)),
        **changes,
    }
    np.savez(
        "theirs.npz", **{name: value for name, value in variables.items() if value is not None}
    )


@pytest.mark.slow
def test_outside_solutions_meet_the_same_rules():
    write_solutions()
    frame = run_study(channels="draws.npz", solutions="theirs.npz", solvers=[], out="out")
    assert list(frame["status"]) == ["ok", "infeasible", "error", *["unsupported"] * 6]
    assert set(frame["solver"]) == {"theirs"}
    assert "theirs" in bc.write_report("out").read_text()


@pytest.mark.parametrize(
    "other",
    [{"seed": 1}, {"power_dbm": 6}, {"reciprocal": True}, {"groups": 4}, {"fading": "rician"}],
)
def test_solutions_for_other_channels_or_settings_are_noticed(other):
    write_solutions()
    with pytest.raises(InputError, match="other channels or settings"):
        run_study(solutions="theirs.npz", **{"cells": 4, "groups": 2, "trials": 3, **other})


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"draw_id": None}, "no draw_id"),
        ({"W_reflective_singel": 1}, "did you mean W_reflective_single"),
        ({"W_reflective_single": np.ones((3, 4, 2))}, "last axis"),
        ({"format_version": 3}, "newer"),
    ],
)
def test_a_malformed_solution_file_is_refused(change, cause):
    write_solutions(**change)
    with pytest.raises(InputError, match=cause):
        run_study(channels="draws.npz", solutions="theirs.npz")


def test_export_does_not_write_over_other_files():
    Path("mine.mat").write_text("precious")
    with pytest.raises(InputError, match="would be lost"):
        export_draws("mine.mat")
    assert Path("mine.mat").read_text() == "precious"


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("octave"), reason="Octave is not installed")
def test_the_matlab_example_makes_the_round_trip_in_octave(capfd):
    assert in_process(capfd, "export", "draws.mat", *flags(modes="reflective", trials=5))[0] == 0
    subprocess.run(["octave", "--no-gui", "--norc", ROOT / "examples/round_trip.m"], check=True)
    arguments = flags(channels="draws.mat", solvers="random-phase", out="out")
    status, table, _ = in_process(capfd, "score", "my_solutions.mat", *arguments)
    assert status == 0
    assert table.count("my-matlab") == 3
    rows = pd.read_csv("out/results.csv").query("solver == 'my-matlab'")
    assert list(rows["status"]) == ["ok"] * 15
    draws, designs = loadmat("draws.mat"), loadmat("my_solutions.mat")
    h, phi, g, w = (
        a[..., 4]
        for a in (
            draws["Hr"],
            designs["Phi_r_reflective_full"],
            draws["G"],
            designs["W_reflective_full"],
        )
    )
    powers = abs(h.conj().T @ phi @ g @ w) ** 2
    total = powers.sum(axis=1) + 1e-11
    assert rows["sum_rate"].iloc[-1] == pytest.approx(
        np.log2(total / (total - np.diag(powers))).sum()
    )
