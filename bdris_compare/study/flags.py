"""The flags that several commands share. Values stay text; the study's own rules validate them."""

from collections.abc import Callable
from typing import Any

import click

Decorator = Callable[[Any], Any]


class Flag(click.Option):
    """An option that --help lists under a heading."""

    def __init__(self, *arguments: Any, section: str, **settings: Any) -> None:
        super().__init__(*arguments, **settings)
        self.section = section


class Command(click.Command):
    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        sections: dict[str, list[tuple[str, str]]] = {}
        for option in self.get_params(ctx):
            if isinstance(option, click.Option) and (record := option.get_help_record(ctx)):
                sections.setdefault(getattr(option, "section", "Options"), []).append(record)
        for heading, records in sections.items():
            with formatter.section(heading):
                formatter.write_dl(records)


def _flags(*options: Decorator) -> Decorator:
    def decorate(command: Any) -> Any:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


def _section(heading: str) -> Callable[..., Decorator]:
    def flag(names: str, value: str | None, text: str, **settings: Any) -> Decorator:
        settings = {"default": None} | settings if value is None else settings
        return click.option(
            *names.split(), metavar=value, help=text, cls=Flag, section=heading, **settings
        )

    return flag


compare = _section("What to compare")
system = _section("The system")
drawn = _section("Drawn channels")
own = _section("Your own channels")
real = _section("Real hardware (with --architectures tree, forest, band:Q, stem:Q too)")
matlab = _section("Plugins in MATLAB or Octave")
learning = _section("Trained solvers")
running = _section("Running")
output = _section("Output")

plugin = compare(
    "--plugin plugins",
    "FILE",
    "Your solvers, objectives or channel models, in a .py or .m file.",
    multiple=True,
)

cases = _flags(
    compare("--modes", "A,B", "Of reflective, transmissive, hybrid.  [all]"),
    compare("--architectures", "A,B", "Of single, group, full, and the graphs below.  [the three]"),
    compare(
        "--sweep",
        "KEY=VALUES",
        "Vary a setting or an option: power_dbm=0:5:20, sdr.starts=1,2,4. Repeatable.",
        multiple=True,
    ),
    compare("--trials", "T", "Channel draws, or auto: as many as decide.  [10, or all of a file]"),
    compare("--seed", "SEED", "Seed of the draws and of the solvers.  [0]"),
)

variables = own(
    "--variables",
    "G=A:MNT,Hr=B:MKT",
    "The file's name and axes for each link; `inspect` suggests them.",
    multiple=True,
)

problems = _flags(
    cases,
    system("--cells", "M", "Cells of the surface.  [32]"),
    system("--groups", "G", "Groups of the group architecture.  [8]"),
    system("--group-size", "SIZE", "Cells in a group, in place of --groups."),
    system("--antennas", "N", "Transmit antennas.  [4]"),
    system("--reflective-users", "KR", "Users on the transmitter's side.  [2]"),
    system("--transmissive-users", "KT", "Users behind the surface.  [2]"),
    system("--user-antennas", "R", "Antennas of each user.  [1]"),
    system("--objective", "NAME[OPTION=X]", "One of those that `list` shows.  [sum-rate]"),
    system("--min-sinr-db", "DB,...", "The least SINR, for all users or for each.  [none]"),
    system("--power-dbm", "DBM", "Transmit power.  [5]"),
    system("--noise-dbm", "DBM,...", "Noise power, for all users or for each.  [-80]"),
    system("--weights", "W,...", "Rate weight of each user, reflective ones first.  [1]"),
    system("--reciprocal/--no-reciprocal", None, "Require a symmetric scattering matrix."),
    drawn("--fading", "NAME[OPTION=X]", "A channel model that `list` shows.  [rayleigh]"),
    drawn("--rician-factor-db", "DB", "Line of sight over scattering.  [5]"),
    drawn("--reference-loss-db", "DB", "Path loss at 1 m.  [30]"),
    drawn("--path-loss-exponent", "X", "To and from the surface.  [2.2]"),
    drawn("--bs-distance-m", "M", "From the transmitter to the surface.  [50]"),
    drawn("--user-distance-m", "M", "From the surface to the users.  [2.5]"),
    drawn("--direct-link/--no-direct-link", None, "Draw a direct link too."),
    drawn("--direct-distance-m", "M", "Its length.  [50]"),
    drawn("--direct-path-loss-exponent", "X", "Its exponent.  [3.5]"),
    own(
        "--channels",
        "FILE",
        "Read the draws from a file; repeat it for a file a link.",
        multiple=True,
    ),
    variables,
    real("--loss-ohm", "OHM", "A resistance in series with each component.  [0]"),
    real("--bits", "N", "Each component takes 2^N levels.  [any value]"),
    real("--levels", "B,...", "Or these susceptances, in siemens."),
    real("--coupling", "FILE", "The antennas' impedances: Touchstone, CSV, or a variable Z."),
    real("--coupling-ghz", "GHZ", "The frequency to take from that file."),
    real("--spacing", "D", "Or coupled dipoles, so many wavelengths apart."),
    real(
        "--structural-scattering/--no-structural-scattering",
        None,
        "Reflective users see Phi_r - I.",
    ),
    real("--csi-error-db", "DB", "Solvers see the channels with an error of this relative power."),
    *(click.option(name, hidden=True) for name in ("--draw-axis", "--users-as", "--direct-as")),
)

interpreters = _flags(
    matlab("--interpreter", "NAME", "matlab, octave or a program's path.  [MATLAB if found]"),
    matlab("--matlab-path", "DIR", "A toolbox, with its subfolders; repeatable.", multiple=True),
    matlab(
        "--matlab-startup", "FILE", "A script to run once in each interpreter, as cvx_startup.m."
    ),
)

SIZES = ("cells", "antennas", "reflective_users", "transmissive_users", "user_antennas")
sized = _section("For a channel model or an objective")
checking = _flags(
    *(sized(f"--{key.replace('_', '-')}", "N", "Check it at this size alone.") for key in SIZES),
    sized("--fading", "NAME[OPTION=X]", "Check this as a channel model, as `table` would take it."),
    interpreters,
)
table_format = output(
    "--format",
    "FORMAT",
    "Of the table: text, markdown, csv, latex or json.  [text]",
    type=click.Choice(["text", "markdown", "csv", "latex", "json"], case_sensitive=False),
    default="text",
)

display = _flags(
    table_format,
    output(
        "--gap", None, "Show each solver's gap to the upper bound.", is_flag=True, default=False
    ),
    output("--baseline", "SOLVER", "What differences are taken from.  [joint-lbfgs]"),
)

executing = _flags(
    compare(
        "--repair", None, "Score an infeasible design at the nearest feasible one.", is_flag=True
    ),
    interpreters,
    learning("--training-draws", "T", "Draws to train on, never scored.  [1000]"),
    learning("--training-timeout", "SECONDS", "A hard limit on one training.  [none]"),
    running("--jobs", "J", "Workers.  [all cores]", type=click.IntRange(min=1)),
    running("--timeout", "SECONDS", "A hard limit on one solve.  [none]"),
    running("--memory-gb", "GB", "A limit on one worker.  [until the machine is nearly full]"),
    running("--scheduler", "ADDRESS", "Run on this Dask scheduler."),
    output("--out", "DIR", "Store results there, and reuse those it has."),
    output("--save-solutions", "DIR", "Write each solver's designs, in the form that score reads."),
)

solving = _flags(
    compare("--solvers", "A,B[OPTION=X]", "Solvers and their options.  [all]"),
    plugin,
    problems,
    compare("--max-trials", "T", "The cap of --trials auto.  [640]"),
    compare("--certify", None, "Prove how much is left to gain, in each case.", is_flag=True),
    compare(
        "--new-precoder",
        None,
        "Score each surface with the best W for its real channel.",
        is_flag=True,
    ),
    executing,
    learning(
        "--training-channels", "FILE", "Take them from a file; by default all.", multiple=True
    ),
    running("--tolerance", "TOL", "The violation past which a solve is infeasible.  [1e-6]"),
    display,
)

suite = _flags(
    compare("--solvers", "A,B[OPTION=X]", "To run beside joint-lbfgs.  [those of --plugin]"),
    plugin,
    compare("--tracks", "A,B", "Only these, for a quick look.  [all]"),
    executing,
    table_format,
)

study = compare("--study", "STUDY", "A bundled name or a TOML file.  [default]", default="default")
