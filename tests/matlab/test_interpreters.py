"""Starting and ending MATLAB and Octave, with stand-ins for other systems."""

import os
import shutil
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import psutil
import pytest
from matlab_support import MINE, function, helper
from support import TINY, command, flags, in_process, needs_octave, until

from bdris_compare import InputError, processes, run_study
from bdris_compare.execution import sandbox
from bdris_compare.matlab.interpreter import find_program

OCTAVE = f"{shutil.which('octave-cli')} --norc --no-history"


def program(path, script=""):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).write_text(f"#!/bin/sh\n{script}\n")
    Path(path).chmod(0o755)
    return str(Path(path).resolve())


@pytest.mark.slow
def test_a_matlab_without_a_licence_is_started_once_and_its_words_are_shown(capfd):
    matlab = program(
        "matlab", f"echo >> {Path.cwd()}/starts; echo 'License checkout failed.'; exit 1"
    )
    settings = flags(plugin=function(), solvers="mine", interpreter=matlab, jobs=1)
    status, _, err = in_process(capfd, "table", *settings)
    assert (status, len(err.splitlines()), Path("starts").read_text()) == (2, 1, "\n")
    assert "MATLAB exited with code 1 as it started" in err
    assert err.endswith("License checkout failed.\n")


@pytest.mark.slow
@needs_octave
def test_a_slow_launcher_that_leaves_the_real_process_behind_costs_no_time(monkeypatch):
    monkeypatch.setattr(sandbox.Sandbox.call, "__kwdefaults__", {"slack": 1})
    matlab = program("matlab", f'(sleep 3; exec {OCTAVE} --eval "$3") &')
    file = function("dlmwrite('pid', getpid, 'precision', 12);")
    frame = run_study(plugins=file, timeout=1, **MINE | {"interpreter": matlab})
    assert list(frame["status"]) == ["ok", "ok"]
    until(lambda: is_gone(int(Path("pid").read_text())), 20)


def is_gone(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.slow
@needs_octave
def test_a_busy_interpreter_ends_with_its_killed_parent_without_the_help_of_linux():
    matlab = program("matlab", f'{OCTAVE} --eval "$3"; exit')
    file = function("dlmwrite('pid', getpid, 'precision', 12); while true, end")
    script = (
        "import bdris_compare as bc, bdris_compare.matlab.interpreter as i\n"
        f"i.tied_to_parent = lambda: None; bc.load_plugin({file!r}, interpreter={matlab!r})\n"
        "bc.solve(bc.Scenario(cells=4).problem('reflective', 'single'), 'mine')"
    )
    with subprocess.Popen([sys.executable, "-c", script], env=os.environ | {"TMPDIR": "."}) as run:
        try:
            until(lambda: Path("pid").exists() and Path("pid").read_text())
        finally:
            run.kill()
    until(lambda: is_gone(int(Path("pid").read_text())), 20)


def test_the_newest_octave_is_found_also_in_a_users_own_folder(monkeypatch):
    place = "GNU Octave/Octave-{}/mingw64/bin/octave-cli.exe"
    program("Program Files/" + place.format("9.4.0"))
    newest = program("Local/Programs/" + place.format("10.1.0"))
    for name, value in {
        "PATH": "",
        "PROGRAMFILES": "Program Files",
        "LOCALAPPDATA": "Local",
    }.items():
        monkeypatch.setenv(name, value and str(Path(value).resolve()))
    assert find_program("octave").path == newest


def test_on_macos_a_large_worker_is_noticed_though_memory_is_compressed(monkeypatch):
    def denied():
        raise psutil.AccessDenied

    child = SimpleNamespace(memory_full_info=denied, memory_info=lambda: SimpleNamespace(rss=7e9))
    monkeypatch.setattr(sandbox, "memory_pressure", lambda: (0.8, 16e9))
    box = sandbox.Sandbox(sandbox.Limits())
    assert not box._too_large(processes.private_bytes([child]))
    monkeypatch.setattr(sys, "platform", "darwin")
    assert box._too_large(processes.private_bytes([child]))


@pytest.mark.slow
@needs_octave
def test_a_start_up_script_runs_once_and_its_toolbox_is_part_of_the_code(capfd):
    Path("cvx").mkdir()
    Path("cvx/cvx_startup.m").write_text(
        "clear all; global cvx_state; cvx_state = 7; here = fileparts(mfilename('fullpath'));\n"
        "addpath([here '/fns']); f = fopen([here '/starts.log'], 'a'); fputs(f, 'x'); fclose(f);\n"
    )
    twist = "global cvx_state; assert(cvx_state, 7); cvx_state = 8; W = W * share();"
    settings = MINE | {"plugins": function(twist, "code/mine"), "out": "out"}
    rates = []
    for share in (0.9, 0.1, 0.1):
        helper("cvx/fns/share.m", share)
        rates.append(run_study(matlab_startup="cvx/cvx_startup.m", **settings)["sum_rate"][1])
    assert rates[2] == rates[1] < rates[0] / 2
    assert ("2 reused" in capfd.readouterr().err, Path("cvx/starts.log").read_text()) == (
        True,
        "xx",
    )
    assert run_study("out/run.json", jobs=1)["sum_rate"][1] == rates[2]
    Path("cvx/cvx_startup.m").write_text("error('no solver found')")
    with pytest.raises(InputError, match="failed in Octave: no solver found"):
        run_study(matlab_startup="cvx/cvx_startup.m", **settings)


@pytest.mark.slow
@needs_octave
@pytest.mark.parametrize(("folder", "reused"), [("Documents/MATLAB", True), ("saved", False)])
def test_code_on_matlabs_own_path_is_never_stale(capfd, monkeypatch, folder, reused):
    monkeypatch.setenv("HOME", str(Path.cwd()))
    matlab = program("matlab", f'exec {OCTAVE} --path "$HOME/{folder}" --eval "$3"')
    settings = MINE | {"plugins": function("W = W * share();", "code/mine"), "interpreter": matlab}
    rates = []
    for share in (0.9, 0.1, 0.1):
        helper(f"{folder}/share.m", share)
        rates.append(run_study(out="out", **settings)["sum_rate"][0])
    assert rates[2] == rates[1] < rates[0] / 2
    assert ("2 reused" in capfd.readouterr().err) == reused


@pytest.mark.slow
def test_a_damaged_cache_is_compiled_again():
    script = "from bdris_compare.optim.kernels.matrices import abs2; print(abs2(3 + 4j))"
    settings = {"env": os.environ | {"NUMBA_CACHE_DIR": "cache"}, "capture_output": True}
    for damaged in (None, "*.nbi", "*.nbc"):
        files = list(Path("cache").rglob(damaged)) if damaged else []
        assert files or not damaged
        for file in files:
            data = file.read_bytes()
            file.write_bytes(data[: len(data) // 3].ljust(len(data), b"\0"))
        assert subprocess.run([sys.executable, "-c", script], **settings).stdout == b"25.0\n"


@pytest.mark.slow
def test_numba_without_its_compiler_gets_one_line():
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    done = command("table", *flags(**TINY, jobs=1), env=environment)
    assert (done.returncode, len(done.stderr.splitlines())) == (2, 1)
    assert "NUMBA_DISABLE_JIT is set" in done.stderr
