"""The commands' flags. Those of settings are made from their declarations, and stay text."""

from collections.abc import Callable
from typing import Any

import click

from ..experiment.settings.scenario import SCENARIO
from ..experiment.settings.setting import SECTIONS
from ..experiment.settings.study import DEFAULTS, SETTINGS

Callback = Callable[..., int | None]
"""The function of a command. It may return the exit status."""

Decorator = Callable[[Callback], Callback]


class Flag(click.Option):
    """An option that --help lists under a heading."""

    def __init__(self, *arguments: Any, section: str, **settings: Any) -> None:
        super().__init__(*arguments, **settings)
        self.section = SECTIONS.get(section, section)


class Command(click.Command):
    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        sections: dict[str, list[tuple[str, str]]] = {heading: [] for heading in SECTIONS.values()}
        for option in self.get_params(ctx):
            if isinstance(option, click.Option) and (record := option.get_help_record(ctx)):
                sections.setdefault(getattr(option, "section", "Options"), []).append(record)
        for heading, records in sections.items():
            if records:
                with formatter.section(heading):
                    formatter.write_dl(records)


def _flags(*options: Decorator) -> Decorator:
    def decorate(command: Callback) -> Callback:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


def _flag(section: str, names: str, value: str | None, text: str, **more: Any) -> Decorator:
    return click.option(*names.split(), metavar=value, help=text, cls=Flag, section=section, **more)


def _of_setting(key: str, section: str = "", text: str = "") -> Decorator:
    about, name, default = SETTINGS[key], key.replace("_", "-"), DEFAULTS[key]
    names, section = f"--{'plugin' if key == 'plugins' else name} {key}", section or about.section
    if (
        not about.metavar
    ):  # A study file may switch on a part of the scenario, and a flag off again.
        names = f"--{name}/--no-{name}" if key in SCENARIO else names
        return _flag(section, names, None, about.help, is_flag=True, default=None)
    default = default[0] if isinstance(default, tuple) and len(default) == 1 else default
    if not text and isinstance(default, str | int | float) and "[" not in about.help:
        text = f"{about.help}  [{default if isinstance(default, str) else format(default, 'g')}]"
    more = {"multiple": about.repeatable, "hidden": not about.help}
    return _flag(section, names, about.metavar, text or about.help, **more)


def _of(*commands: str) -> Decorator:
    """Return the flags of the settings that are declared for these kinds of command."""
    return _flags(
        *(_of_setting(k) for k, s in SETTINGS.items() if s.section and s.commands in commands)
    )


plugin, problems, interpreters = _of("plugins"), _of("problems"), _of("interpreters")
variables = _of_setting("variables")
study = _flag(
    "compare", "--study", "STUDY", "A bundled name or a TOML file.  [default]", default="default"
)

SIZES = ("cells", "antennas", "reflective_users", "transmissive_users", "user_antennas")
_CHECKED = "What a plugin is tried on"
checking = _flags(
    _of_setting("system", _CHECKED, "Try it on this system alone."),
    _of_setting("objective", _CHECKED, "Try it with this objective alone."),
    *(_of_setting(key, _CHECKED, "Check it at this size alone.") for key in SIZES),
    _of_setting("fading", _CHECKED, "Check this as a channel model, as `table` would take it."),
    interpreters,
)

_format = _flag(
    "output",
    "--format",
    "FORMAT",
    "Of the table: text, markdown, csv, latex or json.  [text]",
    type=click.Choice(["text", "markdown", "csv", "latex", "json"], case_sensitive=False),
    default="text",
)
_gap = _flag("output", "--gap", None, "Show each solver's gap to the upper bound.", is_flag=True)
fresh = _flag(
    "running", "--fresh", None, "Solve everything again; reuse no cached row.", is_flag=True
)
display = _flags(_format, _gap, _of("display"))
_executing = _flags(
    _of("executing", "interpreters"),
    _flag("running", "--jobs", "J", "Workers.  [all cores]", type=click.IntRange(min=1)),
    _flag("running", "--scheduler", "ADDRESS", "Run on this Dask scheduler."),
    _flag("output", "--out", "DIR", "Store results there, and reuse those it has."),
    _flag("output", "--save-solutions", "DIR", "Write each solver's designs, as score reads them."),
)
solving = _flags(_of("plugins", "problems", "solving"), _executing, display)
suite = _flags(
    _of_setting("solvers", text="To run beside joint-lbfgs.  [those of --plugin]"),
    plugin,
    _flag("compare", "--tracks", "A,B", "Only these, for a quick look.  [all]"),
    _executing,
    _format,
)
