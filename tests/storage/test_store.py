import json
import pickle
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pandas as pd
import pytest
from support import DATA, TINY, numbers, plugin

import bdris_compare as bc
from bdris_compare import InputError, load_results, run_study


def closing_line(capfd):
    return capfd.readouterr().err.splitlines()[-1]


@pytest.mark.slow
def test_only_what_is_new_is_computed(capfd):
    files = [plugin("a.py", a=""), plugin("b.py", b="")]
    run_study(plugins=files, solvers="a", out="out", **TINY)
    run_study(plugins=files, solvers="a", out="out", **TINY | {"trials": 3})
    assert "(2 reused, 1 new)" in closing_line(capfd)
    both = run_study(plugins=files, solvers="b,a", out="out", **TINY | {"trials": 3})
    assert "(3 reused, 3 new)" in closing_line(capfd)
    plugin("b.py", b="w /= 2")
    edited = run_study(plugins=files, solvers="b,a", out="out", **TINY | {"trials": 3})
    assert "(3 reused, 3 new)" in closing_line(capfd)
    assert list(edited["sum_rate"] < both["sum_rate"]) == [True] * 3 + [False] * 3


@pytest.mark.slow
def test_an_edit_to_a_helper_module_is_noticed():
    file = plugin(mine="from beside import SHARE; w *= SHARE")
    rates = []
    for share in ("1.0", "0.25"):
        Path("beside.py").write_text(f"SHARE = {share}")
        rates.append(run_study(plugins=file, solvers="mine", out="out", **TINY)["sum_rate"])
    assert (rates[1] < rates[0]).all()


@pytest.mark.slow
def test_failures_are_tried_again():
    file = plugin(mine="assert Path('fixed').exists()")
    assert set(run_study(plugins=file, solvers="mine", out="out", **TINY)["status"]) == {"error"}
    assert "AssertionError" in Path("out/tracebacks.txt").read_text()
    Path("fixed").touch()
    assert set(run_study(plugins=file, solvers="mine", out="out", **TINY)["status"]) == {"ok"}
    assert not Path("out/tracebacks.txt").exists()


@pytest.mark.slow
@pytest.mark.parametrize(
    "change", [{"seed": 1}, {"power_dbm": 9}, {"weights": 2}, {"solvers": "mine[pause=0.001]"}]
)
def test_other_settings_neither_mix_in_nor_destroy(capfd, change):
    settings = {"plugins": plugin(mine=""), "solvers": "mine", "out": "out", **TINY}
    first = run_study(**settings)
    stored = Path("out/results.csv").read_text()
    assert len(run_study(**settings | change)) == len(pd.read_csv("out/results.csv")) == 2
    messages = capfd.readouterr().err
    assert f"kept in {Path('out/run-1')}" in messages
    assert "reused" not in messages
    assert Path("out/run-1/results.csv").read_text() == stored
    assert load_results("out", run=1).equals(first)


def test_a_folder_with_somebody_elses_results_is_refused():
    Path("out").mkdir()
    Path("out/results.csv").write_text("precious")
    with pytest.raises(InputError, match="would be lost"):
        run_study(solvers="random-phase", out="out", **TINY)
    assert Path("out/results.csv").read_text() == "precious"


def test_a_newer_store_is_refused_untouched():
    Path("out").mkdir()
    with closing(sqlite3.connect("out/results.sqlite")) as db:
        db.execute("PRAGMA user_version = 99")
    before = {path: path.read_bytes() for path in Path("out").iterdir()}
    for use in (lambda: run_study(out="out", **TINY), lambda: bc.write_report("out")):
        with pytest.raises(InputError, match="format version 99, newer"):
            use()
    assert {path: path.read_bytes() for path in Path("out").iterdir()} == before


@pytest.mark.slow
def test_a_run_is_repeated_from_its_record_alone():
    Path("kit.py").write_text("SHARE = 0.5")
    file = plugin(mine="import kit; w *= kit.SHARE")
    sweep = {"power_dbm": [0, 5], "fading": ["Rician"]}
    first = run_study(plugins=file, solvers="mine", seed=4, sweep=sweep, out="out", **TINY)
    shutil.move("out/run.json", "run.json")
    shutil.rmtree("out")
    Path(file).unlink()
    Path("kit.py").unlink()
    assert numbers(run_study("run.json")).equals(numbers(first))
    environment = json.loads(Path("run.json").read_text())["environment"]
    assert environment["packages"].keys() >= {"bdris-compare", "numpy", "numba", "scs"}
    assert environment["blas"]
    assert environment["worker_threads"]["OMP_NUM_THREADS"] == "1"
    assert set(first["cpu"]) == {environment["cpu"]}


@pytest.mark.slow
def test_a_changed_channel_file_is_neither_reused_nor_repeated():
    shutil.copy(DATA / "rayleigh.mat", "mine.mat")
    settings = {
        "channels": "mine.mat",
        "solvers": "passive-mrt,random-phase",
        "trials": 1,
        "out": "out",
    }
    first = run_study(architectures="single", **settings)
    assert numbers(run_study("out/run.json")).equals(numbers(first))
    shutil.copy(DATA / "rician.mat", "mine.mat")
    with pytest.raises(InputError, match="checksum"):
        run_study("out/run.json")
    second = run_study(architectures="single", **settings)
    assert not set(first["sum_rate"].dropna()) & set(second["sum_rate"].dropna())


@pytest.mark.slow
def test_what_format_version_1_stored_still_opens():
    shutil.copytree(DATA / "format-1", "old")
    stored, loaded = pd.read_csv("old/results/results.csv"), load_results("old/results")
    assert list(loaded)[: stored.shape[1]] == list(stored)
    pd.testing.assert_frame_equal(numbers(loaded), numbers(stored))
    assert "random-phase" in bc.write_report("old/results").read_text()
    for study in ("old/study.toml", "old/results/run.json"):
        assert run_study(study)["upper_bound"].to_numpy() == pytest.approx(stored["upper_bound"])
    for draws in ("old/draws.mat", "old/draws.npz"):
        scored = run_study(channels=draws, solutions="old/random-phase.mat", solvers=[])
        assert scored["sum_rate"].to_numpy() == pytest.approx(stored["sum_rate"])


@pytest.mark.slow
def test_so_does_what_version_2_stored():
    shutil.copytree(DATA / "format-2", "old")
    stored, loaded = pd.read_csv("old/results/results.csv"), load_results("old/results")
    assert list(loaded)[: stored.shape[1]] == list(stored)
    assert "received power" in bc.write_report("old/results").read_text()
    repeated = run_study("old/results/run.json")
    scored = run_study(channels="old/draws.mat", solutions="old/random-phase.mat", solvers=[])
    for frame in (loaded, repeated, scored):
        assert list(frame["received_power_w"] / stored["received_power_w"]) == pytest.approx(
            [1] * 4
        )


@pytest.mark.slow
def test_and_what_version_3_stored():
    shutil.copytree(DATA / "format-3", "old")
    stored, loaded = pd.read_csv("old/results/results.csv"), load_results("old/results")
    assert list(loaded)[: stored.shape[1]] == list(stored)
    assert "energy efficiency" in bc.write_report("old/results").read_text()
    repeated = run_study("old/results/run.json")
    scored = run_study(channels="old/draws.mat", solutions="old/random-phase.mat", solvers=[])
    for frame in (loaded, repeated, scored):
        assert frame["objective_value"].to_numpy() == pytest.approx(
            stored["objective_value"], rel=1e-4
        )


@pytest.mark.slow
def test_a_run_of_the_nine_cases_is_still_stored_as_version_1():
    frame = run_study(solvers="random-phase", out="out", **TINY)
    with closing(sqlite3.connect("out/results.sqlite")) as db:
        assert db.execute("PRAGMA user_version").fetchone() == (1,)
    now, then = (
        json.loads(Path(f, "run.json").read_text()) for f in ("out", DATA / "format-1/results")
    )
    assert now["study"].keys() == then["study"].keys()
    columns = list(pd.read_csv(DATA / "format-1/results/results.csv"))
    assert bc.format_table(frame[columns]) == bc.format_table(frame)


def test_objects_that_a_release_pickled_still_load_and_score_the_same():
    kept = pickle.loads((DATA / "format-3/objects.pickle").read_bytes())
    assert kept["public"] == {name: getattr(bc, name) for name in kept["public"]}
    for problem in (kept["problem"], kept["scenario"].problem("hybrid", "group")):
        score = bc.evaluate(problem, kept["solution"])
        assert score.objective_value == pytest.approx(kept["score"].objective_value, rel=1e-12)
    assert kept["circuit"] == kept["plain"].circuit
