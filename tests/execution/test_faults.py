"""Each fault here is real: signals are sent, processes crash, and writes are refused."""

import json
import os
import shutil
import signal
import socket
import sqlite3
import subprocess
import sys
from contextlib import closing, contextmanager, suppress
from pathlib import Path

import pandas as pd
import psutil
import pytest
from support import COMMAND, TINY, command, flags, in_process, needs_octave, numbers, plugin, until

from bdris_compare import InputError, format_table, load_results, run_study
from bdris_compare.execution.machine import usable_cores

pytestmark = pytest.mark.slow

resource = pytest.importorskip("resource", reason="these faults are injected by POSIX means")

HOLD_THE_LOCK = "ctypes.PyDLL(None).sleep(600)"
GATED = f"""\
with open('calls', 'a') as calls: print(os.getpid(), file=calls)
if len(Path('calls').read_text().split()) > 12 and not Path('open').exists():
    Path(f'stuck-{{os.getpid()}}').touch()
    {HOLD_THE_LOCK}"""
BULKY = "return Solution(w, phi_r, phi_t, history=np.ones(300))"
LONG = {**TINY, "trials": 40, "solvers": "mine"}


def on_trial(trial, action):
    return (
        "from bdris_compare import Scenario\n"
        f"if problem.bs_to_surface[0, 0] == Scenario(cells=4).draw({trial}).bs_to_surface[0, 0]:\n"
        f"    {action}"
    )


def alive(processes):
    found = []
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            found += [process] * (process.status() != psutil.STATUS_ZOMBIE)
    return found


@contextmanager
def started(*arguments, **options):
    process = subprocess.Popen(
        arguments, stderr=subprocess.PIPE, text=True, start_new_session=True, **options
    )
    try:
        yield process
    finally:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.communicate()


def test_a_hang_crash_exit_or_memory_hog_costs_one_row():
    file = plugin(
        hangs=on_trial(1, HOLD_THE_LOCK),
        segfaults=on_trial(1, "ctypes.string_at(0)"),
        exits=on_trial(1, "os._exit(7)"),
        hogs=on_trial(1, "hoard = [np.ones(2**23) for _ in range(24)]; time.sleep(600)"),
        prints="print('{noise'); os.write(1, b'\\xff from C')",
    )
    Path(file).write_text(
        Path(file).read_text() + "\nprint('at import'); ctypes.CDLL(None).printf(b'too')"
    )
    settings = TINY | {"trials": 3, "solvers": "hangs,segfaults,exits,hogs,prints"}
    limits = flags(timeout=4, memory_gb=0.5, out="out", format="json")
    done = command("table", "--plugin", file, *flags(**settings), *limits)
    assert done.returncode == 1
    assert [row["ok"] for row in json.loads(done.stdout)["rows"]] == [2, 2, 2, 2, 3]
    assert "4 failed, tracebacks in out/tracebacks.txt" in done.stderr
    failed = pd.read_csv("out/results.csv").query("status != 'ok'")
    assert list(failed["status"]) == ["timeout", "error", "error", "error"]
    for reason, cause in zip(failed["reason"], ["4 s", "SIGSEGV", "code 7", "memory"], strict=True):
        assert cause in reason
    assert Path("out/tracebacks.txt").read_text().count('plugin.py", line') >= 2


@pytest.mark.usefixtures("real_workers")
def test_a_crash_in_the_warm_up_costs_no_row():
    file = plugin(mine="if problem.cells < 32: os._exit(1)")
    frame = run_study(plugins=file, solvers="mine", **TINY | {"cells": 32})
    assert list(frame["status"]) == ["ok", "ok"]


def test_compiling_is_announced_done_once_and_costs_neither_time_nor_a_digit(tmp_path):
    late = (
        "import bdris_compare as bc\n"  # The warm-up's small surface does not reach this kernel.
        "if problem.cells > 8: bc.solve(problem, 'sdr-lowrank[starts=1,max_iterations=1]')"
    )
    solvers = "joint-lbfgs,manifold-cg,golden-section,late"
    arguments = flags(
        plugin=plugin(late=late),
        solvers=solvers,
        architectures="single",
        trials=2,
        timeout=1,
        jobs=2,
    )
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "empty")}
    Path("site").mkdir()
    Path("site/sitecustomize.py").write_text(
        "from numba.core import caching\n"
        "caching._cache_log = lambda *words: print(*words, file=open('cache.log', 'a'))"
    )
    environment["PYTHONPATH"] = str(tmp_path / "site")
    runs = [
        command("table", *arguments, "--out", out, env=environment) for out in ("fresh", "cached")
    ]
    assert [("compiling" in run.stderr, run.returncode) for run in runs] == [(True, 0), (False, 0)]
    saved = [line for line in Path("cache.log").read_text().splitlines() if "data saved" in line]
    assert len(saved) == len(set(saved)) > 5
    assert numbers(load_results("fresh")).equals(numbers(load_results("cached")))


@pytest.mark.parametrize(
    ("options", "ending", "status"),
    [
        ("", "child.wait()", "timeout"),
        (", env={}", "child.wait()", "timeout"),
        (", start_new_session=True", "os._exit(1)", "error"),
    ],
)
@pytest.mark.usefixtures("real_workers")
def test_the_solvers_own_children_end_with_it(monkeypatch, options, ending, status):
    monkeypatch.delattr(os, "killpg")  # As on Windows.
    twist = f"import subprocess; child = subprocess.Popen(['sleep', '600']{options})"
    file = plugin(mine=on_trial(0, f"{twist}; Path('pid').write_text(str(child.pid)); {ending}"))
    frame = run_study(plugins=file, solvers="mine", timeout=0.5, **TINY)
    assert list(frame["status"]) == [status, "ok"]
    with suppress(psutil.NoSuchProcess):
        child = psutil.Process(int(Path("pid").read_text()))
        until(lambda: not alive([child]), 20)


def heed_ctrl_c():
    """A shell's background job ignores it, and would pass that on to its children."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)


@pytest.mark.parametrize("blow", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_an_interrupted_run_leaves_no_worker_and_goes_on_to_the_same_rows(capfd, blow):
    arguments = ["table", "--plugin", plugin(mine=GATED), *flags(jobs=2, out="out", **LONG)]
    with started(*COMMAND, *arguments, preexec_fn=heed_ctrl_c) as process:
        until(lambda: len(list(Path().glob("stuck-*"))) == 2 and len(load_results("out")) >= 8)
        with pytest.raises(InputError, match="in use by another run"):
            run_study(out="out", **TINY)
        family = psutil.Process(process.pid).children(recursive=True)
        (os.killpg if blow == signal.SIGINT else os.kill)(process.pid, blow)
        err = process.communicate(timeout=60)[1]
        until(lambda: not alive(family), 20)
    Path("copy").mkdir()
    shutil.copy("out/results.sqlite", "copy")  # The one file holds everything.
    assert (kept := len(load_results("copy"))) >= 8
    if blow != signal.SIGKILL:
        assert process.returncode == 130
        assert "Traceback" not in err
        assert len(pd.read_csv("out/results.csv")) == kept
    Path("open").touch()
    assert f"({kept} reused, {40 - kept} new)" in in_process(capfd, *arguments)[2]
    assert numbers(load_results("out")).equals(numbers(run_study(plugins="plugin.py", **LONG)))


def test_a_full_disk_gets_one_line_and_loses_nothing(capfd):
    def small_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, 50_000))

    arguments = ["table", "--plugin", plugin(mine=BULKY), *flags(out="out", **LONG)]
    done = command(*arguments, preexec_fn=small_disk)
    assert (done.returncode, len(done.stderr.splitlines())) == (2, 1)
    assert "disk" in done.stderr
    assert 0 < len(load_results("out")) < 40
    assert in_process(capfd, *arguments)[0] == 0
    assert numbers(load_results("out")).equals(numbers(run_study(plugins="plugin.py", **LONG)))


def stored_rows():
    with (
        suppress(sqlite3.Error),
        closing(sqlite3.connect("file:out/results.sqlite?mode=ro", uri=True)) as db,
    ):
        return db.execute("SELECT count(*) FROM solves").fetchone()[0]
    return 0


@pytest.fixture
def cluster():
    """A scheduler's address, a client, and the command that starts a worker."""
    distributed = pytest.importorskip("distributed")
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{probe.getsockname()[1]}"
    dask = sys.executable, "-m", "dask"
    local = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"
    with (
        started(*dask, "scheduler", "--port", address.split(":")[-1], *local),
        distributed.Client(address, timeout=60) as client,
    ):
        yield address, client, (*dask, "worker", address, "--nthreads", "1", *local)


def test_a_cluster_worker_with_another_helper_gives_no_number_and_its_loss_is_told(cluster):
    address, client, worker = cluster
    for folder, share in (("here", 1.0), ("there", 0.1)):
        Path(folder).mkdir()
        Path(folder, "kit.py").write_text(f"SHARE = {share}")
    solvers = plugin(
        "here/script.py",
        differs="import kit; w *= kit.SHARE",
        plain="assert 'MALLOC_TRIM_THRESHOLD_' not in os.environ",
    )
    with open(solvers, "a") as script:
        print("from bdris_compare import run_study", file=script)
        for name in ("differs,plain", "plain[pause=60]"):
            print(
                f"run_study(solvers={name!r}, scheduler={address!r}, out='out', **{TINY})",
                file=script,
            )
    with started(*worker, "--nthreads", "3", cwd="there") as remote:
        client.wait_for_workers(1, timeout=60)
        with started(sys.executable, solvers) as run:
            assert any("2 ok" in line for line in run.stderr)
            assert "kept in" in run.stderr.readline()
            until(lambda: any(client.processing().values()))
            os.killpg(remote.pid, signal.SIGKILL)
            assert "every worker is lost" in run.stderr.readline()
    frame = load_results("out", run=1)
    assert list(frame["status"]) == ["error", "error", "ok", "ok"]
    assert "code differs" in frame["reason"][0]
    assert ("3 workers shared" in format_table(frame)) == (usable_cores() < 3)


def test_a_cluster_gives_the_local_numbers_though_a_worker_is_killed(cluster):
    address, client, worker = cluster
    Path("kit.py").write_text("SHARE = 0.5")
    file = plugin(mine="import kit; w *= kit.SHARE", crashes=on_trial(3, "ctypes.string_at(0)"))
    settings = LONG | {"solvers": "mine[pause=0.1],crashes"}
    expected = numbers(run_study(plugins=file, **settings))
    with started(*worker) as survivor, started(*worker, "--no-nanny") as victim:
        client.wait_for_workers(2, timeout=60)
        with started(
            *COMMAND, "table", "--plugin", file, *flags(scheduler=address, out="out", **settings)
        ) as run:
            until(lambda: stored_rows() >= 10)
            family = psutil.Process(victim.pid).children(recursive=True)
            victim.kill()
            assert stored_rows() < 80
            # The workers of a real cluster do not see the user's files either.
            Path(file).unlink()
            Path("kit.py").unlink()
            assert "79 ok, 1 error" in run.communicate(timeout=120)[1]
        until(lambda: not alive(family), 20)
        left = alive(psutil.Process(survivor.pid).children(recursive=True))
        assert not [process for process in left if "LokyProcess" in " ".join(process.cmdline())]
    assert numbers(load_results("out")).equals(expected)


@needs_octave
def test_a_cluster_runs_a_matlab_function_whose_files_it_cannot_see(cluster):
    address, client, worker = cluster
    Path("share.m").write_text("function s = share()\ns = 0.01 * rand();\nend")
    Path("mine.m").write_text(
        "function [W, P] = mine(p)\nW = share() * eye(4, 2); P = eye(4);\nend"
    )
    settings = {"solvers": "mine", "interpreter": "octave", **TINY}
    expected = numbers(run_study(plugins="mine.m", **settings))
    for name in ("mine.m", "share.m"):
        Path(name).unlink()
    with started(*worker):
        client.wait_for_workers(1, timeout=60)
        assert numbers(run_study(scheduler=address, **settings)).equals(expected)
    assert set(expected["status"]) == {"ok"}
