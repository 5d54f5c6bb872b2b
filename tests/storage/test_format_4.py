"""What version 0.4 stored of studies with a system."""

import pickle
import shutil

import pandas as pd
import pytest
from support import DATA

import bdris_compare as bc


@pytest.fixture(autouse=True)
def old_folder(private_registry_and_folder):
    shutil.copytree(DATA / "format-4", "old")


@pytest.mark.parametrize("folder", ["results", "plugin-results", "wrong-results"])
def test_its_results_open_whole(folder):
    stored, loaded = pd.read_csv(f"old/{folder}/results.csv"), bc.load_results(f"old/{folder}")
    assert list(loaded)[: stored.shape[1]] == list(stored)
    filled = list(stored.dropna(axis=1))
    pd.testing.assert_frame_equal(loaded[filled], stored[filled], check_dtype=False, rtol=1e-12)
    assert "random-phase" in bc.format_table(loaded, "latex")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("prefix", "draws"), [("", "draws.mat"), ("", "draws.npz"), ("plugin-", "plugin-draws.mat")]
)
def test_its_solutions_score_on_its_exports_as_they_did(prefix, draws):
    stored = pd.read_csv(f"old/{prefix}results/results.csv")
    scored = bc.run_study(
        plugins="old/two.py",
        channels=f"old/{draws}",
        solutions=f"old/{prefix}random-phase.mat",
        solvers=[],
    )
    assert list(scored["status"]) == ["ok"] * 4
    assert list(scored["sum_rate"]) == pytest.approx(list(stored["sum_rate"]), rel=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize("folder", ["results", "plugin-results"])
def test_its_runs_are_reported_and_repeated(folder):
    stored = pd.read_csv(f"old/{folder}/results.csv")
    assert "random-phase" in bc.write_report(f"old/{folder}").read_text()
    repeated = bc.run_study(f"old/{folder}/run.json", jobs=1)
    assert list(repeated["sum_rate"]) == pytest.approx(list(stored["sum_rate"]), rel=1e-4)


def test_its_pickles_load_and_score_the_same():
    kept = pickle.loads((DATA / "format-4/objects.pickle").read_bytes())
    assert kept["public"] == {name: getattr(bc, name) for name in kept["public"]}
    for problem in (kept["problem"], kept["scenario"].problem("reflective", "group")):
        score = bc.evaluate(problem, kept["solution"])
        assert score.sum_rate == pytest.approx(kept["score"].sum_rate, rel=1e-12)
    layer = kept["solution"].variables["layers"][0]
    assert kept["sets"]["layers"][0].nearest(layer) == pytest.approx(layer)


@pytest.mark.parametrize(
    ("folder", "is_doubtful"),
    [("results", False), ("plugin-results", True), ("wrong-results", True)],
)
def test_a_report_warns_of_results_that_may_be_wrong(folder, is_doubtful):
    table = " ".join(bc.format_table(bc.load_results(f"old/{folder}")).split())
    assert ("version 0.4 made these results" in table) == is_doubtful


@pytest.mark.slow
def test_a_resumed_folder_gives_none_of_its_wrong_rows_back(capfd):
    stored = bc.load_results("old/wrong-results")
    assert (stored["objective_value"] > 3 * stored["sum_rate"]).all()
    resumed = bc.run_study("old/wrong-results/run.json", out="old/wrong-results", jobs=1)
    assert list(resumed["objective_value"]) == pytest.approx(list(resumed["sum_rate"]), rel=1e-9)
    assert "reused" not in capfd.readouterr().err
    assert "made these results" not in bc.format_table(resumed)
    kept = pd.read_csv("old/wrong-results/run-1/results.csv")
    assert list(kept["objective_value"]) == pytest.approx(list(stored["objective_value"]))
