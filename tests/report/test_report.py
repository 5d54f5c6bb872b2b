import io
import json
import shutil
import subprocess
import sys
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import CASE_FILES, TINY, drawings, flags, plugin, private_registry

import bdris_compare as bc
from bdris_compare.report.figures.style import publication_style
from bdris_compare.report.statistics import comparisons

LABELS = [
    "=1+1",
    r"_50% & $\x^{ #~|*[1]",
    "<script>alert(1)</script>",
    "\x1b[2Jé λ 漢\n" + "long " * 20,
]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """A swept run with awkward labels, and an awkward error on some draws."""
    folder = tmp_path_factory.mktemp("report")
    twist = f"if rng.random() < 0.4: raise ValueError({' '.join(LABELS)!r})"
    file = plugin(folder / "plugin.py", flaky=twist)
    solvers = [{"name": "random-phase", "label": label} for label in LABELS] + ["flaky"]
    settings = {"sweep": {"cells": [4, 8, 16]}, "figure": "runtime", "groups": 2, "trials": 4}
    settings["modes"] = "reflective,hybrid"
    with pytest.MonkeyPatch.context() as patch:
        private_registry(patch)
        bc.run_study(plugins=file, solvers=solvers, out=folder / "out", **settings)
    Path(file).unlink()  # A report solves nothing.
    bc.write_report(folder / "out")
    return folder / "out"


def rates(**columns):
    return {name: pd.Series(values, dtype=float).dropna() for name, values in columns.items()}


def test_intervals_are_students():
    a, b = np.random.default_rng(0).normal(5, 1, (2, 12))
    low, high = stats.ttest_rel(a, b).confidence_interval()
    outcome = comparisons.compare(pd.Series(a), pd.Series(b))
    assert (outcome.difference, outcome.ci95) == pytest.approx(((low + high) / 2, (high - low) / 2))
    assert outcome.win_rate == np.mean(a > b)


@pytest.mark.parametrize(
    ("other", "expected"),
    [
        ([0.9, 4.9, 8.9, 2.9], {"a": "best"}),  # A small lead, but on every draw.
        ([2, 4, 9.5, 2], {"a": "undecided", "b": "undecided"}),
        ([1.001, 4.999, 9.001, 2.998], {"a": "tied", "b": "tied"}),
        ([0.999999, 4.999999, 8.999999, 2.999999], {"a": "tied", "b": "tied"}),
        ([np.nan, 4.9, 8.9, np.nan], {"a": "best"}),  # The higher mean comes from easier draws.
        ([np.nan, 6, 10, 4], {}),
    ],
)
def test_best_is_marked_only_where_the_paired_draws_support_it(other, expected):
    assert comparisons.marks(rates(a=[1, 5, 9, 3], b=other), 4) == expected


def test_too_few_draws_to_tell_are_not_called_a_tie():
    both = rates(good=[3.2, 3.96], poor=[0.9, 0.8])
    assert comparisons.compare(*both.values()).verdict == "too few draws"
    assert comparisons.marks(both, 2) == {"good": "undecided", "poor": "undecided"}


def test_a_fitted_exponent_is_the_power_law():
    rows = pd.DataFrame({"cells": [8, 16, 32, 64], "runtime_s": [0.01, 0.041, 0.15, 0.66]})
    fit = stats.linregress(np.log(rows["cells"]), np.log(rows["runtime_s"]))
    expected = fit.slope, fit.stderr * stats.t.ppf(0.975, 2)
    assert comparisons.runtime_exponent(rows) == pytest.approx(expected)


@pytest.mark.slow
def test_the_table_averages_the_ok_rows_and_counts_the_rest(folder):
    frame = bc.load_results(folder)
    rows = [r for r in json.loads(bc.format_table(frame, "json"))["rows"] if r["solver"] == "flaky"]
    assert any(0 < row["ok"] < 4 for row in rows)
    for row in rows:
        same = frame[["solver", "mode", "architecture", "cells"]].apply(
            lambda c, r=row: c == r[c.name]
        )
        ok = frame[same.all(axis=1) & (frame["status"] == "ok")]
        assert (row["ok"], row["error"]) == (len(ok), 4 - len(ok))
        assert row["sum_rate"] == (pytest.approx(ok["sum_rate"].mean()) if len(ok) else None)
        assert row["runtime_s"] == (pytest.approx(ok["runtime_s"].median()) if len(ok) else None)


@pytest.mark.slow
def test_mixed_hardware_is_warned_of(folder):
    frame = bc.load_results(folder)
    assert "mix hardware" not in bc.format_table(frame)
    frame.loc[0, "cpu"] = "Another CPU"
    assert "mix hardware" in bc.format_table(frame)


@pytest.mark.slow
def test_text_stays_text_in_the_terminal_markdown_and_spreadsheets(folder):
    frame = bc.load_results(folder)
    text = bc.format_table(frame, gap=True)
    assert "\x1b" not in text
    assert max(map(len, text.splitlines())) <= 100
    markdown = bc.format_table(frame, "markdown")
    assert "<script>" not in markdown
    lines = [line for line in markdown.splitlines() if line.startswith("|")]
    assert {line.replace(r"\|", "").count("|") for line in lines} == {7}
    for source in (io.StringIO(bc.format_table(frame, "csv")), folder / "results.csv"):
        assert pd.read_csv(source)["solver"][0] == "'=1+1"
    assert json.loads(bc.format_table(frame, "json"))["rows"][3]["solver"] == LABELS[3]


@pytest.mark.slow
def test_the_page_is_self_contained_and_its_text_is_text(folder):
    tags, words = [], []
    parser = HTMLParser()
    parser.handle_starttag = lambda tag, attributes: tags.append((tag, dict(attributes)))
    parser.handle_data = words.append
    parser.feed((folder / "report/report.html").read_text(encoding="utf-8"))
    assert [tag for tag in tags if tag[0] in ("script", "link")] == [("script", {})]  # Its own.
    links = [a[key] for _, a in tags for key in ("src", "href") if key in a]
    files = [link for link in links if not link.startswith(("data:image/", "#"))]
    assert all((folder / "report" / name).is_file() for name in files)
    places = {f"#{a['id']}" for _, a in tags if "id" in a}
    assert {link for link in links if link.startswith("#")} <= places
    index = (folder / "report/00-index.md").read_text()
    assert all(pdf.name in files and pdf.name in index for pdf in folder.glob("report/*.pdf"))
    assert (
        sum(link.startswith("data") for link in links) == len(list(folder.glob("report/*.pdf"))) > 3
    )
    assert {*LABELS[:3], "Failures", "Environment", "exponent"} <= set(words)


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("pdflatex"), reason="LaTeX is not installed")
def test_the_latex_tables_and_methods_compile_in_ieeetran(folder):
    tables = "".join(path.read_text() for path in folder.glob("report/*.tex"))
    Path("paper.tex").write_text(
        rf"\documentclass{{IEEEtran}}\usepackage{{booktabs}}\begin{{document}}Text.{tables}"
        r"\bibliographystyle{IEEEtran}\bibliography{references}\end{document}"
    )
    shutil.copy(folder / "report/references.bib", ".")
    for program in (
        ["pdflatex", "-interaction=nonstopmode"],
        ["bibtex"],
        ["pdflatex", "-interaction=nonstopmode"],
    ):
        done = subprocess.run([*program, "paper"], capture_output=True)
        assert done.returncode == 0, done.stdout.decode(errors="replace")[-2000:]
    assert "Clerckx" in Path("paper.bbl").read_text()
    assert b"Float too large" not in done.stdout
    assert tables.count(r"\toprule") >= 7


@pytest.mark.slow
def test_figures_fit_a_column_and_legends_cover_nothing(folder):
    frame = bc.load_results(folder)
    with publication_style():
        for _, figure, _ in drawings(frame).values():
            figure.draw_without_rendering()
            legend = figure.legends[0].get_window_extent()
            assert figure.get_figwidth() == 3.5
            assert figure.bbox.x0 <= legend.x0 < legend.x1 <= figure.bbox.x1
            assert not any(legend.overlaps(axes.get_tightbbox()) for axes in figure.axes)
            whole, inches = figure.get_tightbbox(), figure.bbox_inches.padded(0.01)
            assert inches.contains(*whole.p0)
            assert inches.contains(*whole.p1)
            styles = [
                (h.get_marker(), str(h._unscaled_dash_pattern))
                for h in figure.legends[0].legend_handles
            ]
            assert len(set(styles)) == len(styles)


@pytest.mark.slow
def test_convergence_and_circuit_figures_draw_the_stored_numbers():
    settings = TINY | {"solvers": "random-phase", "architectures": "group", "out": "out"}
    frame = bc.run_study(figure="convergence", **settings)
    plot = drawings(bc.load_results("out", history=True))["convergence"]
    assert plot.figure.axes[0].lines[0].get_ydata()[-1] == pytest.approx(frame["sum_rate"].mean())
    del settings["groups"]
    frame = bc.run_study(figure="circuit", sweep={"group_size": [1, 2, 4]}, **settings)
    line = drawings(frame)["sum-rate-vs-circuit"].figure.axes[0].lines[0]
    assert list(line.get_xdata()) == [12, 20, 36]
    assert line.get_ydata() == pytest.approx(frame.groupby("group_size")["sum_rate"].mean())


@pytest.mark.slow
def test_seaborn_draws_the_intervals_of_the_table(monkeypatch):
    import seaborn

    calls, lineplot = [], seaborn.lineplot
    monkeypatch.setattr(seaborn, "lineplot", lambda *a, **k: calls.append(lineplot(*a, **k)))
    settings = TINY | {
        "trials": 5,
        "solvers": "wmmse,random-phase",
        "sweep": {"power_dbm": [9, 20]},
    }
    frame = bc.run_study(**settings)
    figures, rows = drawings(frame), comparisons.summarise(frame).query("solver == 'wmmse'")
    assert {axes.figure for axes in calls} == {drawn.figure for drawn in figures.values()}
    ends = np.array([rows["sum_rate"] + sign * rows["sum_rate_ci95"] for sign in (-1, 1)])
    band = figures["sum-rate-vs-power_dbm"].figure.axes[0].collections[0].get_paths()[0].vertices
    assert np.unique(band[:, 1]) == pytest.approx(np.sort(ends.ravel()))
    (bar,) = figures["sum-rate-vs-runtime"].figure.axes[0].collections[0].get_segments()
    assert bar[:, 1] == pytest.approx(ends[:, 1])


@pytest.mark.slow
def test_a_bare_table_does_not_import_seaborn():
    code = "import sys, atexit; atexit.register(lambda: print('seaborn' in sys.modules))\n"
    code += "from bdris_compare.study.cli import main; main()"
    words = [sys.executable, "-c", code, "table", "--solvers=passive-mrt", *flags(**TINY)]
    assert subprocess.run(words, capture_output=True, text=True).stdout.endswith("\nFalse\n")


@pytest.mark.slow
def test_what_seaborn_was_spared_can_still_be_imported():
    code = "import sys, bdris_compare.processes as p; p.import_seaborn_quickly()\n"
    code += "print('scipy.stats' in sys.modules); import scipy.cluster; print('and now')"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.stdout.split() == ["False", "and", "now"]


@pytest.mark.slow
def test_error_rates_get_a_logarithmic_axis_and_rates_do_not():
    settings = {"plugins": CASE_FILES / "small_values.py", "solvers": "joint-lbfgs", "jobs": 1}
    settings |= TINY | {"sweep": {"power_dbm": [20, 35]}}
    for name, scale in (("ber", "log"), ("sum-rate", "linear")):
        drawn = drawings(bc.run_study(**settings, objective=name))[f"{name}-vs-power_dbm"]
        axes, means = drawn.figure.axes[0], drawn.numbers["joint-lbfgs"]
        assert axes.get_yscale() == scale
        assert axes.get_ylim()[0] < means.min() < means.max() < axes.get_ylim()[1]
