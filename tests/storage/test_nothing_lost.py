"""Only what was written here, and is unedited, is ever written over or deleted."""

import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.io import loadmat, savemat
from support import DATA, TINY, in_process

import bdris_compare as bc
from bdris_compare import InputError, run_study

QUICK = {"solvers": "random-phase", "out": "out", "jobs": 1, **TINY}


def plant(*names):
    for name in names:
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(f"my own {name}")
    return names


def untouched(names):
    return all(Path(name).read_text() == f"my own {name}" for name in names)


def everything():
    return {path.read_bytes() for path in Path().rglob("*") if path.is_file()}


@pytest.mark.slow
def test_a_report_spares_the_users_files_and_removes_its_own_old_ones():
    run_study(sweep={"power_dbm": [0, 5], "fading": ["rayleigh"]}, **QUICK)
    report = bc.write_report("out").parent
    own = plant(
        "out/report/sum-rate-vs-runtime-final.pdf",
        "out/report/convergence_from_matlab.pdf",
        "out/report/summary.tex",
        "out/report/performance-profile-rayleigh.pdf",
        "out/.results.csv.partial",
        "out/.lock",
    )
    bc.write_report("out")
    assert untouched(own)
    run_study(sweep={"power_dbm": [0, 5]}, **QUICK | {"trials": 3})
    bc.write_report("out")
    assert not (report / "performance-profile-rayleigh.png").exists()
    # The edited table would now pass for a current one.
    assert "3 draws" in (report / "summary.tex").read_text()
    assert (report / "kept-1/summary.tex").read_text() == f"my own {own[2]}"
    assert untouched(own[:2] + own[3:])
    run_study(**QUICK | {"seed": 1})
    assert untouched(own[:2] + own[3:])
    assert Path("out/run-2/report/report.html").exists()


@pytest.mark.slow
def test_a_users_own_run_folder_is_not_taken_for_an_earlier_run(capfd):
    first = run_study(**QUICK)
    own = plant("out/run-1/results.csv", "out/run-1/tracebacks.txt", "out/tracebacks.txt")
    run_study(**QUICK | {"seed": 1})
    assert f"kept in {Path('out/run-1-2')}" in capfd.readouterr().err
    assert bc.write_report("out", run=1) == Path("out/run-1-2/report/report.html")
    assert pd.read_csv("out/run-1-2/results.csv")["sum_rate"].values == pytest.approx(
        first["sum_rate"]
    )
    assert untouched(own)


@pytest.mark.slow
@pytest.mark.parametrize("change", [{"trials": 3}, {"seed": 1}])
def test_edited_results_survive_a_further_run(change):
    run_study(**QUICK)
    own = plant("out/results.csv", "out/run.json")
    frame = run_study(**QUICK | change)
    assert pd.read_csv("out/results.csv")["sum_rate"].values == pytest.approx(frame["sum_rate"])
    assert {f"my own {name}".encode() for name in own} <= everything()


@pytest.mark.slow
def test_a_folder_without_a_manifest_loses_nothing():
    shutil.copytree(DATA / "format-1/results", "out")
    own = plant("out/report/sum-rate-vs-runtime-final.pdf", "out/report/summary.tex")
    bc.write_report("out")
    assert untouched(own[:1])
    assert f"my own {own[1]}".encode() in everything()
    assert not Path("out/kept-1").exists()  # What equals the store's account is known to be ours.
    for manifest in Path().rglob(".bdris-compare.json"):
        manifest.unlink()
    before = everything() - {Path("out/results.sqlite").read_bytes()}
    run_study(**QUICK)
    assert before <= everything()
    assert untouched(own[:1])
    assert not Path("out/report/report.html").exists()


def test_somebody_elses_database_is_refused_untouched():
    Path("out").mkdir()
    with closing(sqlite3.connect("out/results.sqlite")) as db:
        db.execute("CREATE TABLE mine (x)")
    before = Path("out/results.sqlite").read_bytes()
    with pytest.raises(InputError, match="not a result store"):
        run_study(**QUICK)
    assert Path("out/results.sqlite").read_bytes() == before


@pytest.mark.parametrize("name", ["draws.mat", "draws.npz"])
def test_an_export_is_replaced_only_while_it_is_unedited_and_not_the_input(name):
    for seed in (0, 1):
        bc.export_draws(name, seed=seed, **TINY)
    with pytest.raises(InputError, match="also being read"):
        bc.export_draws(name, channels=name, trials=1)
    if name.endswith("mat"):
        savemat(name, {k: v for k, v in loadmat(name).items() if k[0] != "_"} | {"mine": 1.0})
    else:
        np.savez(name, **dict(np.load(name)) | {"power_w": 1.0})
    with pytest.raises(InputError, match="would be lost"):
        bc.export_draws(name, **TINY)
    shutil.copy(DATA / "format-1" / name, name)
    bc.export_draws(name, **TINY)
    assert Path("kept-1", name).read_bytes() == (DATA / "format-1" / name).read_bytes()


@pytest.mark.slow
def test_a_tilde_is_the_home_folder_wherever_a_path_is_taken(capfd, monkeypatch, tmp_path):
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(tmp_path / "home"))
    few = "--solvers=random-phase", "--channels=~/d.mat"
    for arguments in (
        ("export", "~/d.mat", "--cells=8", "--trials=2", "--modes=hybrid", "--architectures=full"),
        ("run", "default", *few, "--out=~/r", "--save-solutions=~/s"),
        ("report", "~/r"),
        ("score", "~/s/random-phase.mat", *few),
    ):
        assert in_process(capfd, *arguments)[0] == 0
    assert len(bc.read_channels("~/d.mat")) == len(bc.load_results("~/r")) == 2
    assert [path.name for path in tmp_path.iterdir()] == ["home"]
