"""From nothing to a figure of one's own solver against the baselines."""

import json
import os
import re
import shlex
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from browser import Browser
from scipy import stats
from support import TINY, drawings, flags, in_process, needs_octave, plugin, private_registry

import bdris_compare as bc
from bdris_compare.experiment.settings.study import sweep_values

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("name", [pytest.param("mine.m", marks=needs_octave), "mine.py"])
def test_a_new_solver_is_fit_and_the_command_that_it_suggests_draws_it(capfd, name):
    suggested = in_process(capfd, "new", name)[1].partition("bdris-compare ")[2]
    assert [f.verdict for f in bc.check_solver(*bc.load_plugin(name), 300)] == ["pass"] * 6
    few = flags(modes="hybrid", architectures="group", fading="rayleigh", trials=3, jobs=1)
    status, table, _ = in_process(capfd, *shlex.split(suggested), *few)
    assert status == 0
    assert len(table.splitlines()) < 20
    drawn = pd.read_csv("results/power/report/sum-rate-vs-power-dbm.csv")
    assert list(drawn["power_dbm"]) == [0, 2.5, 5, 7.5, 10]
    assert (drawn["mine"] > 0.7 * drawn["joint-lbfgs"]).all()


def test_a_new_study_runs_and_new_never_overwrites(capfd):
    assert in_process(capfd, "new", "my study.toml")[0] == 0
    assert set(bc.run_study("my study.toml", trials=1, solvers="random-phase")["power_dbm"]) == {
        0,
        5,
        10,
        15,
        20,
    }
    capfd.readouterr()
    Path("mine.py").write_text("precious")
    for name, cause in {
        "mine.py": "exists",
        "a-b.m": "letters",
        "sdr.m": "already",
        "a.c": ".toml",
    }.items():
        status, _, err = in_process(capfd, "new", name)
        assert (status, len(err.splitlines()), cause in err) == (2, 1, True)
    assert sorted(os.listdir()) == ["mine.py", "my study.toml"]
    assert Path("mine.py").read_text() == "precious"


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("0,5,10", [0, 5, 10]),
        ("0:5:22", [0, 5, 10, 15, 20]),
        ("[-10 : 5 : 0, 7 8:9]", [-10, -5, 0, 7, 8, 9]),
        ("0:0.1:0.3", [0, 0.1, 0.2, 0.3]),
        ("10:-5:0", [10, 5, 0]),
    ],
)
def test_ranges_are_matlabs(text, values):
    assert list(map(float, sweep_values(text))) == values


def test_every_scenario_key_is_a_flag_and_a_sweep_replaces_only_its_own(capfd):
    text = in_process(capfd, "table", "--help")[1]
    assert all(f"--{key.replace('_', '-')} " in text for key in bc.Scenario.model_fields)
    assert len(re.findall(r"^\w.*:$", text, re.MULTILINE)) >= 5
    few = flags(solvers="random-phase", format="json", user_distance_m=3, **TINY)
    sweeps = "--sweep", "Power-dBm=-5:5:0", "--sweep", "antennas=1:2"
    rows = json.loads(in_process(capfd, "table", *sweeps, *few)[1])["rows"]
    assert [(r["power_dbm"], r["antennas"]) for r in rows] == [(-5, 1), (-5, 2), (0, 1), (0, 2)]
    in_process(capfd, "export", "d.npz", "--study", "power", "--sweep", "power_dbm=3", "--trials=1")
    assert [np.load(f)["power_w"] for f in Path().glob("d-*")] == pytest.approx([10**-2.7] * 2)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--power-dbm 0,10", "pass --sweep power_dbm=0,10"),
        ("--cells 8:8:32", "pass --sweep cells=8:8:32"),
        ("--noise-dbm -80,-70", "pass --sweep noise_dbm=-80,-70"),
        ("--sweep power", "like --sweep power_dbm=0:5:20"),
        ("--sweep power=1,2", "nearest valid one is 'power_dbm'"),
        ("--sweep power_dbm=0:20:5", "FIRST:STEP:LAST"),
        ("--sweep power_dbm=0:0:5", "cannot read the range"),
        ("--sweep power_dbm=0:1e-9:5", "past the limit"),
        ("--sweep cells=8 --sweep cells=16", "twice"),
        ("--sweep cells=8,16 --cells 8", "keep one"),
        ("--baseline nobody", "not among"),
    ],
)
def test_a_mistaken_sweep_is_named(capfd, arguments, cause):
    status, _, err = in_process(capfd, "table", *arguments.split())
    assert (status, len(err.splitlines())) == (2, 1)
    assert cause in err


def test_solvers_that_do_not_apply_take_one_line_and_count_as_no_solves(capfd):
    solvers = "closed-form,random-phase,two-stage,passive-mrt"
    for ending in ("2 ok;", "2 ok (2 reused, 0 new)"):
        _, table, err = in_process(capfd, "table", *flags(solvers=solvers, out="out", **TINY))
        assert err.startswith(f"2 solves: {ending}")
    assert (
        table.splitlines()[-1]
        == "Left out, as they do not apply: closed-form, two-stage, passive-mrt."
    )


@pytest.fixture(scope="module")
def swept(tmp_path_factory):
    folder = tmp_path_factory.mktemp("swept")
    with pytest.MonkeyPatch.context() as patch:
        bc.solver_names()
        private_registry(patch)
        settings = TINY | {"architectures": "single,full", "trials": 4, "baseline": "random-phase"}
        file = plugin(
            folder / "plugin.py", mine="assert problem.power < 0.009 or rng.random() < 0.6"
        )
        solvers = "mine,random-phase,joint-lbfgs"
        bc.run_study(
            plugins=file, solvers=solvers, sweep={"power_dbm": "0:10"}, out=folder, **settings
        )
    bc.write_report(folder)
    return folder


def test_each_case_has_its_solvers_and_their_paired_differences_with_the_numbers_beside(swept):
    frame = bc.load_results(swept).query("architecture == 'full' and power_dbm == 5")
    mine, floor = (
        frame.loc[frame["solver"] == s, "sum_rate"].to_numpy() for s in ("mine", "random-phase")
    )
    rates, differences = (
        pd.read_csv(swept / f"report/{kind}-vs-power-dbm-reflective-full.csv", index_col=0).loc[5]
        for kind in ("sum-rate", "difference")
    )
    assert rates["mine"] == pytest.approx(mine.mean())
    band = stats.ttest_rel(mine, floor).confidence_interval()
    assert list(differences[["mine low", "mine high"]]) == pytest.approx(band)
    assert all(pdf.with_suffix(".csv").exists() for pdf in swept.glob("report/*.pdf"))


def test_a_solver_has_one_colour_and_marker_in_every_figure(swept):
    frame, looks = bc.load_results(swept), set()
    for plot in drawings(frame).values():
        legend = plot.figure.legends[0]
        for text, line in zip(legend.get_texts(), legend.legend_handles, strict=True):
            if "baseline" not in text.get_text() and text.get_text() != "not all draws":
                looks.add((text.get_text().split(",")[0], line.get_color(), line.get_marker()))
    assert [len(set(part)) for part in zip(*looks, strict=True)] == [len(looks)] * 3 == [3] * 3


def test_in_the_terminal_a_sweep_is_compact_and_hides_no_failure(swept):
    frame = bc.load_results(swept)
    text = bc.format_table(frame)
    assert max(map(len, text.splitlines())) <= 100
    first = frame.query("solver == 'mine' and point == 0 and architecture == 'single'")["sum_rate"]
    assert f"reflective single  mine {first.mean():.2e}".split() == text.splitlines()[5].split()[:4]
    assert re.search(r"\(\d ok\)", text)
    assert len(text.splitlines()) < len(bc.format_table(frame, "markdown").splitlines()) / 2


@pytest.mark.skipif(not shutil.which("chromium"), reason="Chromium is not installed")
def test_the_page_opens_with_the_users_solver_and_works_narrow_by_keyboard_and_without_scripts(
    swept,
):
    shown = "[...document.querySelectorAll('.kind figure')].filter(f => f.checkVisibility())"
    with Browser() as browser:
        for width in (1400, 360):
            browser.open(swept / "report/report.html", width)
            assert browser.ask("document.documentElement.scrollWidth") <= width
            assert browser.ask("document.querySelector('h2').innerText") == "Your solver: mine"
            assert (
                browser.ask("document.querySelector('.verdict').getBoundingClientRect().top") < 500
            )
            assert browser.ask("[...document.images].every(image => image.naturalWidth > 500)")
        verdict = browser.ask("document.querySelector('.verdict').innerText")
        assert (
            "of 22 cases and points, against the best other solver in each (joint-lbfgs)" in verdict
        )
        assert browser.ask(f"{shown}.map(f => f.dataset.case)") == ["reflective single"]
        for _ in range(40):
            if browser.ask("document.activeElement.name") != "kind":
                browser.press("Tab")
        browser.press("ArrowDown", "Tab", "ArrowDown", "Tab", "Tab", "Tab")
        link = browser.ask("document.activeElement.getAttribute('href')")
        assert link == "difference-vs-power-dbm-reflective-full.pdf"
        browser.open(swept / "report/report.html", 360, scripts=False)
        assert browser.ask(f"{shown}.length") == 2
        assert not browser.ask("document.querySelector('form').checkVisibility()")
