"""Writing a run's tables, figures and HTML page into one folder."""

import base64
import re
from collections.abc import Callable
from importlib import resources
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd

from ...files.disk.manifest import OwnFiles
from ...messages import terminal
from ...model.errors import InputError, listing
from ..escaping import csv_text, markdown
from ..figures.charts import Plot
from ..figures.rendering import Rendered, rendering
from ..notes.description import scenario_text, setting
from ..notes.remarks import rate_notes, wants_gap
from ..results import record_of, with_variants
from ..statistics.comparisons import paired, summarise
from ..statistics.measures import measure_of
from ..tables.complexity import complexity_table
from ..tables.formats import Strong, as_latex, as_markdown, missing_marks
from ..tables.summary import paired_table, summary_table
from ..tables.users import users_summary, users_table
from ..tables.verdicts import leaders_sentences, leaders_table, standings
from .methods import methods_and_references

PAGE, INDEX = "report.html", "00-index.md"

TABLES = {
    "summary": "Results",
    "paired": "Paired comparisons",
    "users": "Users served",
    "complexity": "Complexity",
}
KINDS = {
    "main": "The figure for a paper",
    "means": "The solvers in each case",
    "differences": "Differences from the baseline",
    "cases": "The cases side by side",
    "outage": "Each solver's outage",
    "components": "Against the number of components",
    "convergence": "Convergence",
    "runtime": "Runtime",
    "profile": "Performance profiles",
}
SEVERAL = "several cases"


def build_report(frame: pd.DataFrame, folder: Path, baseline: str | None = None) -> Path:
    """Write the report, and return the path of the page."""
    frame = with_variants(frame)
    if baseline not in (None, *(labels := frame["solver"].unique())):
        raise InputError(f"the baseline {baseline!r} is not among {listing(labels, 'and')}")
    with OwnFiles(folder) as files:
        earlier = set(files.checksums)
        with rendering(frame, baseline) as figures:
            _write(frame, files, figures)
        # These were made before the run grew, and would pass for current ones.
        for name in earlier - files.written:
            files.remove(name)
    return folder / PAGE


def names_without_manifest(folder: Path) -> list[str]:
    """Return the files of a report that has no manifest, going by its page."""
    try:
        page = (folder / PAGE).read_text(encoding="utf-8", errors="replace")
    except OSError:
        return []
    figures = re.findall(r'<img alt="([a-z0-9-]+)" src="data:', page)
    tables = re.findall(r'<h2 id="(summary|paired|complexity)">', page)
    return [
        PAGE,
        *(f"{name}.{kind}" for name in figures for kind in ("pdf", "png")),
        *(f"{name}.{kind}" for name in tables for kind in ("csv", "md", "tex")),
    ]


def _write(
    frame: pd.DataFrame, files: OwnFiles, rendered: Callable[[], list[tuple[Plot, Rendered]]]
) -> None:
    record, summary = record_of(frame), summarise(frame)
    tables = {
        "summary": summary_table(frame, summary, wants_gap(frame, measure_of(record).bounded))
    }
    files.write("summary.csv", csv_text(summary))
    if len(pairs := paired(frame)):
        tables["paired"] = paired_table(pairs, record)
        files.write("paired.csv", csv_text(pairs))
    if len(users := users_summary(frame)):
        tables["users"] = users_table(users, frame)
        files.write("users.csv", csv_text(users))
    if record["study"]["figure"] == "runtime":
        tables["complexity"] = complexity_table(frame)
    for name, table in tables.items():
        files.write(f"{name}.md", as_markdown(table))
        files.write(f"{name}.tex", as_latex(table))
    methods, references = methods_and_references(frame)
    files.write("methods.tex", methods)
    files.write("references.bib", references)
    bad = frame[~frame["status"].isin(["ok", "unsupported"])]
    failures = bad.groupby(["solver", "mode", "architecture", "status", "reason"], sort=False)
    template = resources.files(__package__).joinpath("page.html").read_text(encoding="utf-8")
    pages = jinja2.Environment(autoescape=True, finalize=_printable, trim_blocks=True)
    pages.filters["missing_marks"] = missing_marks
    pages.tests["strong"] = lambda cell: isinstance(cell, Strong)
    figures = _write_figures(rendered(), files)
    files.write(INDEX, _index(list(tables), figures, rate_notes(frame)))
    page = pages.from_string(template).render(
        record=record,
        scenario=scenario_text(record),
        standings=standings(frame, summary, pairs),
        sentences=leaders_sentences(summary, record),
        leaders=leaders_table(summary, pairs, record),
        warnings=[
            note for note in tables["summary"].notes if note.startswith(("Warning", "The run"))
        ],
        tables=tables,
        headings=TABLES,
        figures=figures,
        kinds=KINDS,
        failures=list(failures.size().items()),
        machines=frame[["host", "cpu"]].dropna().drop_duplicates().to_numpy().tolist(),
    )
    files.write(PAGE, page)


def _printable(value: Any) -> Any:
    return terminal(value) if type(value) is str else value


def _write_figures(plots: list[tuple[Plot, Rendered]], files: OwnFiles) -> list[dict[str, str]]:
    figures: dict[str, dict[str, str]] = {}
    for plot, done in plots:
        name = re.sub(r"[^a-z0-9]+", "-", plot.name.lower()).strip("-")[:120]
        if name in figures:
            name += f"-{len(figures)}"
        for ending, data in done.files.items():
            with files.writing(f"{name}.{ending}") as scratch:
                scratch.write_bytes(data)
        cases = plot.rows[["mode", "architecture"]].drop_duplicates().to_numpy()
        figures[name] = {
            "name": name,
            "kind": plot.kind,
            "case": " ".join(cases[0]) if len(cases) == 1 else SEVERAL,
            "fading": setting("fading", plot.rows["fading"].iloc[0]),
            "caption": done.caption,
            "image": base64.b64encode(done.preview).decode(),
        }
    return list(figures.values())


def _index(tables: list[str], figures: list[dict[str, str]], notes: list[str]) -> str:
    lines = ["# What is here", "", f"- [{PAGE}]({PAGE}): all of it on one page"]
    lines.append("- methods.tex, references.bib: the set-up for your paper, and its sources")
    lines += [f"- [{name}.md]({name}.md), also as LaTeX: {TABLES[name].lower()}" for name in tables]
    for note in notes:
        lines += ["", markdown(note)]
    lines += ["", "Each figure is a PDF and a PNG, and has its numbers in a CSV file."]
    for kind, heading in KINDS.items():
        if figures_of_kind := [figure for figure in figures if figure["kind"] == kind]:
            lines += ["", f"## {heading}", ""]
            lines += [
                f"- [{f['name']}]({f['name']}.pdf): {markdown(f['caption'].split('. ')[0])}"
                for f in figures_of_kind
            ]
    return "\n".join(lines) + "\n"
