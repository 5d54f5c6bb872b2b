"""The commands. Each imports what it needs when it runs, so that --help answers at once."""

import atexit
import gc
import io
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ..files.disk.paths import user_path
from ..messages import output_to_stderr, tell, terminal
from ..model.errors import InputError, Unsettled
from ..processes import COLLECT_AFTER, import_seaborn_quickly
from . import flags

if TYPE_CHECKING:
    import pandas as pd

    from ..experiment.settings.studyfile import StudyFile
    from ..harness.runner import Cache

FlagValue = str | int | bool | tuple[str, ...] | None
"""The value of a flag, as click passes it."""

FAILED, REFUSED, INTERRUPTED = 1, 2, 130


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(package_name="bdris-compare", message="%(package)s %(version)s")
def commands() -> None:
    """Compare algorithms for beyond-diagonal RIS, fairly and repeatably.

    Exit status: 0 done, 1 some solves or checks failed, 2 bad input, 130 interrupted.
    """


commands.command_class = flags.Command


@commands.command()
@flags.solving
@flags.fresh
def table(fresh: bool, **options: FlagValue) -> int:
    """Print the comparison table; by default for the paper's set-up."""
    return _run("default", options, cache="fresh" if fresh else "reuse")


@commands.command()
@click.argument("study", default="default")
@flags.solving
def run(study: str, **options: FlagValue) -> int:
    """Run a study, and write its report.

    STUDY is a bundled name, a TOML file or the run.json of an earlier run. Flags override it.
    Results go to results/NAME unless --out is given.
    """
    return _run(study, options, with_report=True)


@commands.command()
@click.argument("solutions", nargs=-1, required=True)
@flags.study
@flags.solving
def score(study: str, **options: FlagValue) -> int:
    """Score another program's solutions beside the solvers.

    Pass the file that `export` wrote as --channels; it carries the settings.
    """
    return _run(study, options)


def _run(
    name: str, options: dict[str, Any], with_report: bool = False, cache: "Cache" = None
) -> int:
    from ..execution.job import FAILURES
    from ..experiment.settings.studyfile import read_study
    from ..harness.preparation import make_plan, workers_for

    run_keys = ("out", "jobs", "scheduler", "save_solutions", "format", "gap")
    out, jobs, scheduler, saving, style, gap = (options.pop(key) for key in run_keys)
    options = _overrides(options)
    source = read_study(name)
    if with_report and out is None:
        out = Path("results", source.name)
    members = [read_study(member) for member in source.members] or [source]
    if source.members and style in ("csv", "json"):
        raise InputError(f"{name} is several studies; use report --format {style} on each folder")

    def within(place: str | Path | None, member: "StudyFile") -> Any:
        return place and Path(place, member.name if source.members else "")

    plans = [make_plan(member, options, within(out, member), as_flags=True) for member in members]
    status = 0
    for member, plan in zip(members, plans, strict=True):
        folder, designs = within(out, member), within(saving, member)
        if source.members:
            tell(f"study {member.name}")
        with workers_for(plan, jobs, scheduler) as workers:
            from ..harness.runner import carry_out

            frame = carry_out(plan, workers, folder, designs, cache)
        _show(frame, style, gap, several=bool(source.members))
        if with_report:
            _report(folder)
        elif plan.setup.study.sweep and style == "text":
            tell("`run` in place of `table` also draws the figures")
        if frame["status"].isin(FAILURES).any():
            status = FAILED
    return status


def _overrides(options: dict[str, Any]) -> dict[str, Any]:
    """Return the flags as overrides. A flag that may be repeated is () when it is absent."""
    from ..experiment.settings.study import from_flags

    present = {key: value for key, value in options.items() if value != ()}
    return present | {"sweep": from_flags(present["sweep"])} if "sweep" in present else present


def _show(frame: "pd.DataFrame", style: str, gap: bool, several: bool) -> None:
    from ..report.notes.remarks import gap_notes, rate_notes, remarks, wants_gap
    from ..report.results import with_variants
    from ..report.tables.summary import format_table

    click.echo(format_table(frame, style, gap), nl=several)
    if style == "csv":  # It has no place for notes.
        notes = remarks(with_variants(frame)) + rate_notes(frame)
        for remark in notes + (gap_notes(frame) if wants_gap(frame, gap) else []):
            tell(remark)


def _report(folder: Path, number: int | None = None, baseline: str | None = None) -> None:
    from ..storage.folder import write_report

    import_seaborn_quickly()
    tell(f"report in {write_report(folder, number, baseline)}")


@commands.command(context_settings={"ignore_unknown_options": True})
@click.argument("others", metavar="", nargs=-1, type=click.UNPROCESSED)
@flags.suite
def suite(others: tuple[str, ...], tracks: str | None, format: str, **options: Any) -> int:
    """Score solvers on fixed problems, against the best values known."""
    from ..execution.job import FAILURES
    from ..experiment.settings.scenario import as_list
    from ..suite.summary import format_scores, scoreboard
    from ..suite.tracks import TRACKS, run_suite

    for word in others:
        flag = word.partition("=")[0]
        if flag in {
            name for option in table.params for name in (*option.opts, *option.secondary_opts)
        }:
            raise InputError(
                f"the suite's problems and rules are fixed; use {flag} with table or run"
            )
        raise InputError(f"suite does not take {flag}; see suite --help")
    run_options = {key: options.pop(key) for key in ("out", "jobs", "scheduler", "save_solutions")}
    frames = run_suite(as_list(tracks or "") or list(TRACKS), _overrides(options), **run_options)
    click.echo(format_scores(board := scoreboard(frames), format), nl=False)
    for note in board["notes"] if format == "csv" else ():
        tell(note)
    return FAILED if any(f["status"].isin(FAILURES).any() for f in frames.values()) else 0


@commands.command()
@click.argument("folder", metavar="DIR", type=user_path)
@click.option("--run", "number", type=int, metavar="N", help="An earlier run.  [the latest]")
@flags.display
def report(folder: Path, number: int | None, format: str, gap: bool, baseline: str | None) -> None:
    """Rebuild tables, figures and the page from stored results."""
    from ..storage.folder import load_results
    from ..storage.store import STORE_NAME

    within = [] if (folder / STORE_NAME).exists() else sorted(folder.glob(f"*/{STORE_NAME}"))
    if len(within) > 1 and format in ("csv", "json"):
        raise InputError(f"{folder} holds several studies; name one for --format {format}")
    for study_folder in [store.parent for store in within] or [folder]:
        _show(load_results(study_folder, number), format, gap, several=bool(within))
        _report(study_folder, number, baseline)


@commands.command("list")
@flags.plugin
def list_solvers(plugins: tuple[str, ...]) -> None:
    """Show the solvers, objectives, channel models and bundled studies."""
    from ..plugins.files import load_plugin
    from .listing import solver_list

    with output_to_stderr():
        for file in plugins:
            load_plugin(file)
        text = solver_list()
    click.echo(text, nl=False)


@commands.command()
@click.argument("targets", metavar="FILE|NAME...", nargs=-1, required=True)
@click.option(
    "--timeout",
    type=click.FloatRange(1, 1e6),
    default=45,
    metavar="SECONDS",
    help="The time for checking one solver.  [45]",
)
@flags.checking
def check(
    targets: tuple[str, ...],
    timeout: float,
    system: str | None,
    objective: str | None,
    **runtime: Any,
) -> int:
    """Tell whether plugins are fit to use, and how to fix them.

    A NAME may have options, as in "sdr[samples=20]". A solver is tried on the systems and
    objectives that it understands. A file's system and objective are tried together.
    """
    from ..harness.check.pairings import checked_request
    from ..harness.check.targets import examine, to_check
    from .listing import findings_text

    sizes = {key: size for key in flags.SIZES if (size := runtime.pop(key)) is not None}
    with output_to_stderr():
        chosen = to_check(targets, **runtime)
        request = checked_request(system, objective, sizes)
    status = 0
    for catalogue, choice in chosen:
        with output_to_stderr():
            name, findings = examine(catalogue, choice, timeout, request)
        click.echo(findings_text(name, findings))
        if any(finding.verdict == "fail" for finding in findings):
            status = FAILED
    return status


@commands.command()
@click.argument("file", type=user_path)
@flags.study
@flags.plugin
@flags.problems
@flags.interpreters
def export(file: Path, study: str, **options: FlagValue) -> None:
    """Write a study's draws and settings to FILE, a .mat or .npz."""
    from ..experiment.settings.studyfile import read_study
    from ..harness import exchange
    from ..harness.preparation import make_setup
    from ..model.errors import counted

    setup = make_setup(read_study(study), _overrides(options), as_flags=True)
    written = exchange.export(setup, file)
    done = [f"wrote {counted(setup.trials, 'draw')} to {path}" for path in written]
    for line in setup.notes + setup.caveats + done:
        tell(line)


@commands.command()
@click.argument("file", type=user_path)
@click.option(
    "--kind",
    type=click.Choice(["solver", "objective", "channels", "system", "sdr"]),
    default="solver",
    help="What a .py or .m file is to hold.  [solver]",
)
def new(file: Path, kind: str) -> None:
    """Write a plugin or a study to start from.

    FILE ends in .py or .m for a plugin, and in .toml for a study. It works as it is.
    """
    from .starters import write_starter

    click.echo(terminal(f"wrote {file}; try: bdris-compare {write_starter(file, kind)}"))


@commands.command("inspect")
@click.argument("files", metavar="FILE...", nargs=-1, required=True)
@flags.variables
@click.option("--power-dbm", type=float, metavar="DBM", help="Transmit power, for the SNR.  [5]")
@click.option("--noise-dbm", type=float, metavar="DBM", help="Noise power, for the SNR.  [-80]")
def inspect_files(files: tuple[str, ...], variables: tuple[str, ...], **powers: float) -> None:
    """Show what channel files hold, and the commands that read them."""
    from .inspection import inspection

    for line in inspection(files, ",".join(variables), powers):
        click.echo(terminal(line))


def main() -> None:
    gc.set_threshold(COLLECT_AFTER)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")
    try:
        status = commands.main(prog_name="bdris-compare", standalone_mode=False)
    except click.exceptions.NoArgsIsHelpError as error:
        click.echo(error.format_message())
        status = REFUSED
    except Unsettled as error:
        for line in (f"error: {error.args[0]}", *error.ways):
            tell(line)
        status = REFUSED
    except (click.ClickException, InputError, OSError) as error:
        message = error.format_message() if isinstance(error, click.ClickException) else error
        tell(f"error: {message}")
        status = REFUSED
    except click.Abort:
        tell("interrupted; with --out, the same command goes on from here")
        status = INTERRUPTED
    atexit.register(gc.freeze)  # Or the interpreter would search all objects once more.
    sys.exit(status)
