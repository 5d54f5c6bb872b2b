"""A .m function is a solver like any other. These run under real Octave."""

import json
import os
import shutil
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil
import pytest
from matlab_support import MINE, function, helper
from support import flags, in_process, needs_octave, numbers, until

import bdris_compare as bc
from bdris_compare import InputError, run_study

pytestmark = [needs_octave, pytest.mark.slow]


def test_the_function_sees_the_problem_and_its_design_is_scored_as_it_reckons():
    twist = """
% option: share = 0.5
% understands: reciprocal
assert(p.reciprocal && p.group_size == 2 && strcmp(p.architecture, 'group'));
assert(isa(p.share, 'double') && p.options.share == p.share && strcmp(p.word, 'two'));
Phi_r = cat(3, [0 1i; 1i 0], eye(2)) * sqrt(1 / p.parts); Phi_t = sparse(eye(4)) * sqrt(p.share);
E = p.Hd' + [p.Hr' * blkdiag(Phi_r(:, :, 1), Phi_r(:, :, 2)); p.Ht' * Phi_t] * p.G;
S = abs(E * W) .^ 2; total = sum(S, 2)' + p.noise_w;
history = [0, sum(p.weights .* log2(total ./ (total - diag(S)')))];"""
    file = function(twist, outputs="W, Phi_r, Phi_t, history")
    settings = {"modes": "hybrid", "architectures": "group", "solvers": "mine[parts=2,word=two]"}
    scenario = {
        "direct_link": True,
        "reciprocal": True,
        "weights": [1, 2, 3, 4],
        "noise_dbm": [-80, -81, -82, -83],
    }
    run_study(plugins=file, out="out", **MINE | settings, **scenario)
    frame = bc.load_results("out", history=True)
    assert list(frame["status"]) == ["ok", "ok"], frame["reason"][0]
    assert [history[-1] for history in frame["history"]] == pytest.approx(frame["sum_rate"])
    assert frame["interpreter"][0].startswith("Octave ")
    with pytest.raises(InputError, match="no option 'prats'"):
        run_study(plugins=file, **MINE | {"solvers": "mine[prats=2]"})


def test_numbers_repeat_and_one_interpreter_times_the_call_alone():
    file = function(
        "f = fopen('pids', 'a'); fprintf(f, '%d %s\\n', getpid, getenv('OMP_NUM_THREADS'));"
        "fclose(f); pause(0.05);"
    )
    one = run_study(plugins=file, out="out", **MINE | {"trials": 4})
    calls = Path("pids").read_text().splitlines()
    assert (len(calls), len(set(calls)), calls[0].split()[1]) == (5, 1, "1")  # One warms up.
    assert (one["runtime_s"] >= 0.05).all()
    assert one["sum_rate"].is_unique
    Path(file).unlink()
    assert numbers(run_study("out/run.json", jobs=2)).equals(numbers(one))
    problem = bc.Scenario(cells=4).problem("reflective", "single")
    assert bc.evaluate(problem, bc.solve(problem, "mine")).sum_rate == one["sum_rate"][0]


def test_an_empty_precoder_is_the_best_one_and_the_table_says_so():
    frame = run_study(plugins=function("W = [];", outputs="W, Phi_r"), **MINE)
    problem = bc.Scenario(cells=4).problem("reflective", "single")
    best = bc.Solution(bc.best_precoder(problem, np.ones(4)), np.ones(4))
    assert frame["sum_rate"][0] == pytest.approx(bc.evaluate(problem, best).sum_rate)
    assert "best_precoder" in bc.format_table(frame)


def test_an_error_crash_or_hang_costs_one_row_and_printing_none(capfd):
    first = f"if abs(p.G(1) - ({bc.Scenario(cells=4).draw(0).bs_to_surface[0, 0]})) < 1e-12"
    twists = {
        "fails": "disp('so far'); error('no %s', 'gøod')",
        "broken": "W = W +* 2",
        "exits": "exit(3)",
        "crashes": "kill(getpid, 11); pause(5)",
        "hangs": "dlmwrite('pid', getpid, 'precision', 12); while true, end",
        "declines": "error('bdris:unsupported', 'not today')",
        "boxed": "W = {W}",
        "prints": "W, fprintf(2, '{noise'); warning('mind'); fclose('all'); cd('..')",
    }
    files = [function(f"{first}, {twist}; end", name) for name, twist in twists.items()]
    frame = run_study(
        plugins=files, timeout=2, out="out", **MINE | {"solvers": list(twists), "jobs": 2}
    )
    reasons = frame.query("trial == 0").set_index("solver")["reason"]
    assert reasons["fails"] == "fails.m line 5: no gøod"
    assert "line 5" in reasons["broken"]
    assert reasons["exits"] == "Octave exited with code 3"
    assert "Octave crashed" in reasons["crashes"]
    assert (reasons["declines"], reasons["boxed"][:11]) == ("not today", "W is a cell")
    assert list(frame["status"][::2]) == [*["error"] * 4, "timeout", "unsupported", "error", "ok"]
    assert list(frame["status"][1::2]) == ["ok", "error", *["ok"] * 6]
    assert "so far" in Path("out/tracebacks.txt").read_text("utf-8")
    assert capfd.readouterr().out == ""
    assert not Path("octave-workspace").exists()
    with suppress(psutil.NoSuchProcess):
        hung = psutil.Process(int(Path("pid").read_text()))
        until(lambda: hung.status() == psutil.STATUS_ZOMBIE, 20)


@pytest.mark.parametrize(
    ("call", "path", "reused"),
    [
        ("share()", "code/private/share.m", True),
        ("feval(['sh' 'are'])", "code/share.m", True),
        ("kit.share()", "code/+kit/share.m", True),
        ("share()", "toolbox/deep/share.m", True),
        ("1; addpath('lib'); W = W * share()", "code/lib/share.m", True),
        ("1; addpath('../far'); W = W * share()", "far/share.m", False),
    ],
)
def test_an_edit_to_a_file_that_it_can_reach_is_never_stale(capfd, call, path, reused):
    Path("toolbox").mkdir()
    settings = {"plugins": function(f"W = W * {call};", "code/mine"), "matlab_path": "toolbox"}
    rates = []
    for share in (0.9, 0.1, 0.1):
        helper(path, share)
        rates.append(run_study(out="out", **settings, **MINE | {"trials": 1})["sum_rate"][0])
    assert rates[2] == rates[1] < rates[0] / 2
    assert ("1 reused" in capfd.readouterr().err) == reused


def test_an_edit_during_the_run_does_not_reach_its_numbers():
    helper("share.m", 1)
    Path("later.txt").write_text(Path("share.m").read_text().replace("1", "0.1"))
    go, later, share = (Path(name).resolve() for name in ("go", "later.txt", "share.m"))
    edit = f"if exist('{go}', 'file'), copyfile('{later}', '{share}'); clear share; end"
    file = function(f"{edit}; W = W * share();")
    calm = run_study(plugins=file, **MINE)
    Path("go").touch()
    assert numbers(run_study(plugins=file, **MINE)).equals(numbers(calm))
    assert "0.1" in Path("share.m").read_text()


def test_two_folders_each_get_their_own_helper():
    for name, share in (("weak", 0.1), ("strong", 1)):
        helper(f"{name}/share.m", share)
    files = [function("W = W * share();", f"{name}/{name}") for name in ("weak", "strong")]
    frame = run_study(plugins=files, **MINE | {"solvers": "weak,strong", "trials": 6})
    means = frame.groupby("solver")["sum_rate"].mean()
    assert means["strong"] > 10 * means["weak"]


def test_matlab_is_preferred_and_started_in_batch_mode_on_one_thread(monkeypatch):
    Path("bin").mkdir()
    Path("bin/matlab").write_text(
        f'#!/bin/sh\necho "$1 $2" > {Path.cwd()}/arguments\n'
        f'exec {shutil.which("octave")} --norc --no-window-system --eval "$3"\n'
    )
    Path("bin/matlab").chmod(0o755)
    monkeypatch.setenv("PATH", f"{Path('bin').resolve()}{os.pathsep}{os.environ['PATH']}")
    frame = run_study(plugins=function(), **MINE | {"interpreter": None})
    assert list(frame["status"]) == ["ok", "ok"]
    assert Path("arguments").read_text().split() == ["-singleCompThread", "-batch"]
    assert json.loads(frame.attrs["record"])["study"]["interpreter"] == "matlab"


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("mine.m", None, "install GNU Octave"),
        ("my-solver.m", None, "letters, digits and _"),
        ("mine.m", "x = 1;", "must begin with: function [W, Phi_r, Phi_t] = mine(p)"),
        ("mine.m", "function [W, P] = mine(p)\n% understands: reciprocity", "nearest: reciprocal"),
    ],
)
def test_what_cannot_run_gets_one_line(capfd, monkeypatch, name, text, cause):
    monkeypatch.setattr(shutil, "which", lambda _: None)
    Path(name).write_text(text or Path(function()).read_text())
    status, _, err = in_process(capfd, "table", *flags(plugin=name, out="out"))
    assert (status, len(err.splitlines()), Path("out").exists()) == (2, 1, False)
    assert cause in err
