"""Containers, network drives and Windows, as far as mocks can stand in for them."""

import json
import os
import shutil
import sqlite3
import sys
from importlib import metadata
from pathlib import Path

import loky
import pytest
from support import DATA, TINY, in_process, numbers, plugin

import bdris_compare as bc
from bdris_compare import run_study
from bdris_compare.execution import machine
from bdris_compare.plugins.code import Code

MINE = {"solvers": "mine", "jobs": 1, **TINY}

REAL_WORKERS = True


def with_worker_environment(monkeypatch, **variables):
    genuine = loky.ProcessPoolExecutor

    def pool(*arguments, env, **options):
        return genuine(*arguments, **options, env=env | variables)

    monkeypatch.setattr(loky, "ProcessPoolExecutor", pool)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:A worker was restarted")
def test_a_worker_that_the_pool_replaces_costs_no_row(monkeypatch):
    with_worker_environment(monkeypatch, LOKY_MAX_MEMORY_LEAK_SIZE="1e7")
    twist = (
        "sys.held = np.ones(2**22); time.sleep(1.05); print('noise')\n"
        "return Solution(w, phi_r, diagnostics={'pid': os.getpid()})"
    )
    frame = run_study(plugins=plugin(mine=twist), **MINE)
    assert list(frame["status"]) == ["ok", "ok"]
    assert frame["diagnostics"].is_unique


@pytest.mark.slow
def test_a_worker_prints_though_its_console_stream_cannot_write_to_a_file(monkeypatch):
    Path("site").mkdir()
    Path("site/sitecustomize.py").write_text(
        "import io, sys\n"
        "class Console(io.TextIOBase):\n"
        "    def write(self, text): raise OSError(6, 'The handle is invalid')\n"
        "    def fileno(self): return 2\n"
        "sys.stdout = sys.stderr = Console()"
    )
    with_worker_environment(monkeypatch, PYTHONPATH=str(Path("site").resolve()))
    run_study(plugins=plugin(mine="print('Φ is ready'); 1 / 0"), out="out", **MINE)
    assert "The solver printed:\nΦ is ready" in Path("out/tracebacks.txt").read_text("utf-8")


@pytest.mark.slow
def test_a_timeout_is_known_without_an_exit_code(monkeypatch):
    monkeypatch.setattr("loky.process_executor.get_exitcodes_terminated_worker", lambda _: "")
    file = plugin(
        mine="time.sleep(600 * (problem.cells > 8))",
        liar="print('Timeout (0:00:01)!'); os._exit(1)",
    )
    settings = MINE | {"solvers": "mine,liar", "cells": 16, "trials": 1}
    assert list(run_study(plugins=file, timeout=0.3, **settings)["status"]) == ["timeout", "error"]


@pytest.mark.slow
def test_the_store_needs_neither_a_uri_nor_shared_memory(monkeypatch):
    genuine, statements = sqlite3.connect, []

    def connect(database, **options):
        assert not options.get("uri")  # That of a network drive has a host, which SQLite refuses.
        connection = genuine(database, **options)
        connection.set_trace_callback(statements.append)
        return connection

    monkeypatch.setattr(sqlite3, "connect", connect)
    frame = run_study(out="50% of #1", **MINE | {"solvers": "random-phase"})
    assert bc.load_results("50% of #1").equals(frame)
    assert [s for s in statements if "journal" in s] == ["PRAGMA journal_mode = DELETE"]


@pytest.mark.slow
def test_a_record_from_windows_is_repeated_here(capfd):
    Path("kit.py").write_bytes("# coding: latin-1\r\nSHARE = len('é') / 2\r\n".encode("latin-1"))
    shutil.copy(DATA / "format-1/draws.mat", "draws.mat")
    file = plugin(mine="import kit; w *= kit.SHARE")
    first = run_study(plugins=file, solvers="mine", channels="draws.mat", out="out")
    text = Path("out/run.json").read_text().replace(f"{Path.cwd()}/", r"C:\\Users\\me\\")
    assert json.loads(text)["plugins"][0]["path"] == r"C:\Users\me\plugin.py"
    Path("run.json").write_text(text, newline="\r\n")
    for name in (file, "kit.py"):
        Path(name).unlink()
    del bc.plugins.registry.solvers.classes["mine"]
    assert numbers(run_study("run.json")).equals(numbers(first))
    assert "warning" not in capfd.readouterr().err
    bc.export_draws("other.mat", **TINY)
    os.replace("other.mat", "draws.mat")
    with pytest.raises(bc.InputError):
        run_study("run.json")


def test_line_ends_do_not_change_the_digest_of_code(monkeypatch):
    monkeypatch.syspath_prepend(Path.cwd())
    text = Path(plugin("importable.py", mine="")).read_text()
    __import__("importable")
    before = Code.of("mine").digest
    Path("importable.py").write_text(text, newline="\r\n")
    assert Code.of("mine").digest == before
    del sys.modules["importable"]


@pytest.mark.parametrize(
    ("line", "folder", "limit", "usage", "cache"),
    [
        ("0::/job/step", "job", "memory.max", "memory.current", "inactive_file"),
        (
            "4:memory:/docker/abc",
            "memory",
            "memory.limit_in_bytes",
            "memory.usage_in_bytes",
            "total_inactive_file",
        ),
    ],
)
def test_a_containers_memory_limit_counts(monkeypatch, line, folder, limit, usage, cache):
    Path("membership").write_text(line)
    Path(folder).mkdir()
    for name, text in {limit: "1000", usage: "1000", "memory.stat": f"{cache} 1"}.items():
        Path(folder, name).write_text(text)
    monkeypatch.setattr(machine, "MEMBERSHIP", Path("membership"))
    monkeypatch.setattr(machine, "CGROUPS", Path())
    monkeypatch.setattr(machine, "_control_groups", machine._control_groups.__wrapped__)
    assert machine.memory_pressure() == (0.999, 1000)


@pytest.mark.parametrize(
    "text",
    [
        "title = " + "[" * 5000 + "]" * 5000,
        "title = " + "[" * 200 + "]" * 200,
        "sweep" + ".a" * 2000 + " = 1",
        '{"study": ' + "[" * 5000 + "]" * 5000 + "}",
        '{"format_version": 1, "name": "a", "study": {}, "plugins": [3], "checksums": {}}',
        'solvers = ["sdr[samples=' + "-" * 9000 + '1]"]',
    ],
    ids=range(6),
)
def test_a_monstrous_study_file_gets_one_line(capfd, text):
    Path("study.toml").write_text(text)
    status, _, err = in_process(capfd, "run", "study.toml")
    assert (status, len(err.splitlines())) == (2, 1)


def test_version_prints_the_version(capfd):
    expected = f"bdris-compare {metadata.version('bdris-compare')}\n"
    assert in_process(capfd, "--version")[:2] == (0, expected)
