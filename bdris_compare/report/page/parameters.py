"""The table of methods.tex: every value in a run's record on which its results depend.

A key of the study is listed unless this module knows that it played no part. So a setting that is
new here appears under its own name.
"""

import inspect
import re
from collections.abc import Iterator, Mapping, Sequence

from ...experiment.settings.scenario import CATALOGUES, FADING_KEYS
from ...experiment.settings.setting import Setting
from ...experiment.settings.study import SETTINGS, keys_with
from ...files.disk.paths import base_name
from ...model.errors import listing
from ...model.options import option_defaults, parse_choice
from ..escaping import latex
from ..record import Record, SettingValue, values_of
from ..results import unused_in

IN_THE_TEXT = {*CATALOGUES, *keys_with("prose"), *keys_with("code")}

DIRECT = {"direct_distance_m", "direct_path_loss_exponent"}


def names_of(record: Record, key: str) -> list[str]:
    """Return the names of the objective or of the channel models, without their options."""
    return list(dict.fromkeys(parse_choice(text)[0] for text in values_of(record, key) if text))


def is_built_in(record: Record, key: str, name: str) -> bool:
    """Return whether the run's objective, channel model or system of this name was built in."""
    about = record.get("methods", {}).get(key, {}).get(name, {})
    # Where the record does not say, no plugin could yet have a built-in's name.
    return bool(about.get("built_in", name in CATALOGUES[key].built_in))


def has_direct_link(record: Record) -> set[bool]:
    """Return whether the channels have one, at any of the points."""
    drawn = record.get("direct_link_drawn", "as set")
    if drawn == "as set":
        return set(map(bool, values_of(record, "direct_link")))
    return {False, True} if drawn is None else {drawn}


def parameter_table(
    record: Record, solvers: Mapping[str, Mapping[str, list[SettingValue]]], label: str
) -> str:
    """Return the LaTeX table, which needs no package. `solvers` has each solver's options."""
    rows = [*_settings(record), *(row for key in CATALOGUES for row in _options(record, key))]
    options = [
        (rf"\emph{{{latex(name)}}}", _listed(values)) for name, values in solvers.items() if values
    ]
    lines = [
        r"\begin{table}[!t]",
        r"\caption{Simulation parameters}",
        rf"\label{{{label}}}",
        r"\centering\footnotesize\renewcommand{\arraystretch}{1.15}",
        r"\begin{tabular}{@{}p{0.47\columnwidth}p{0.47\columnwidth}@{}}",
    ]
    for header, block in ((("Parameter", "Value"), rows), (("Method", "Settings"), options)):
        if block:
            body = [rf"{name} & \raggedright {value} \tabularnewline" for name, value in block]
            lines += [r"\hline", rf"{' & '.join(header)} \\", r"\hline", *body]
    return "\n".join([*lines, r"\hline", r"\end{tabular}", r"\end{table}"])


def _settings(record: Record) -> Iterator[tuple[str, str]]:
    study, unused = record["study"], IN_THE_TEXT | _unused(record)
    keys = dict.fromkeys([*SETTINGS, *study, *study["sweep"]])
    for key in (key for key in keys if key not in unused and "." not in key):
        values = values_of(record, key)
        if key == "direct_link":
            values = sorted(has_direct_link(record))
        elif key in keys_with("data") and values[0]:
            values = [base_name(path) for path in _as_list(values[0])]
        if any(value not in (None, [], "") for value in values):
            about = SETTINGS.get(key, Setting())
            label = about.label[:1].upper() + about.label[1:] or latex(key)
            if key == "min_sinr_db" and record.get("system_facts", {}).get("slots") == "shares":
                label = "SINR whose rate a user must reach on average"
            yield label, quantity(values, about.unit)
    if not {"groups", "group_size"} & unused and not any(
        values_of(record, "groups") + values_of(record, "group_size")
    ):
        yield "Number of groups $G$", "the divisor of $M$ nearest to 8"


def _unused(record: Record) -> set[str]:
    """Return the keys that have a value, and no effect in this run."""
    study, models = record["study"], names_of(record, "fading")
    objective = record.get("objective", {})
    conditions = {
        "groups": any(values_of(record, "group_size")),
        "power_dbm": not objective.get("budget", True),
        "weights": values_of(record, "weights") == [[1]],
        "rician_factor_db": "rician" not in models
        and all(is_built_in(record, "fading", model) for model in models),
    }
    unused = {key for key, is_unused in conditions.items() if is_unused} | unused_in(record)
    if not {"group", "forest"} & set(study["architectures"]):
        unused |= {"groups", "group_size"}
    if True not in has_direct_link(record):
        unused |= DIRECT
    return unused | (set(FADING_KEYS) if study["channels"] else set())


def _options(record: Record, key: str) -> Iterator[tuple[str, str]]:
    """Yield every option of the objective, channel models or system, even at its default."""
    catalogue = CATALOGUES[key]
    option_values: dict[tuple[str, str], list[SettingValue]] = {}
    for name, options in (parse_choice(text) for text in values_of(record, key) if text):
        defaults = record.get("methods", {}).get(key, {}).get(name, {}).get("options")
        if defaults is None:  # An older record.
            defaults = (
                option_defaults(catalogue.built_in[name]) if name in catalogue.built_in else {}
            )
        for option, value in (defaults | options).items():
            values = record["study"]["sweep"].get(f"{key}.{option}", [value])
            if {key, f"{key}.{option}"} & unused_in(record):
                continue
            seen = option_values.setdefault((name, option), [])
            seen += [v for v in values if v not in seen and v is not inspect.Parameter.empty]
    coupled = all(values_of(record, "spacing")) or record["study"].get("coupling")
    if coupled and is_built_in(record, key, "correlated"):
        option_values.pop(("correlated", "spacing"), None)  # The coupled antennas take its place.
    for (name, option), values in option_values.items():
        labels = OPTIONS if is_built_in(record, key, name) else {}
        label, unit = labels.get((name, option), (latex(f"{option} of {name}"), ""))
        yield label, quantity(values, unit)


OPTIONS = {
    ("energy-efficiency", "static_w"): ("Static power", "W"),
    ("energy-efficiency", "amplifier"): ("Efficiency of the amplifier", ""),
    ("energy-efficiency", "component_w"): ("Power of a component", "W"),
    ("wideband", "tones"): ("OFDM tones", ""),
    ("wideband", "taps"): ("Taps of a link", ""),
    ("stacked", "layers"): ("Layers", ""),
    ("stacked", "gap"): ("Gap between the layers", "wavelengths"),
    ("stacked", "pitch"): ("Spacing of the cells", "wavelengths"),
    ("stacked", "width"): ("Cells in a row", ""),
    ("stacked", "digital"): ("Digital precoder", ""),
    ("stacked", "rescale"): ("Diffraction kept from amplifying", ""),
    ("interference", "transmitters"): ("Transmitters", ""),
    ("active", "output_dbm"): ("Output power of the amplifiers", "dBm"),
    ("active", "noise_dbm"): ("Noise power of an amplifier", "dBm"),
    ("sectors", "count"): ("Sectors", ""),
    ("geometric", "paths"): ("Paths of a link", ""),
    ("correlated", "spacing"): ("Spacing of the cells", "wavelengths"),
}


def _listed(options: Mapping[str, list[SettingValue]]) -> str:
    return "; ".join(
        f"{latex(key.replace('_', ' '))} {quantity(values)}" for key, values in options.items()
    )


def quantity(values: Sequence[SettingValue], unit: str = "") -> str:
    """Return the values of all points, in LaTeX. A value for each user stands in brackets."""
    values = sorted(values, key=lambda value: value in (None, []), reverse=True)
    return listing(map(in_latex, values)) + (f"~{unit}" if unit else "")


def in_latex(value: SettingValue | tuple[SettingValue, ...]) -> str:
    if isinstance(value, list | tuple) and value:
        return in_latex(value[0]) if len(value) == 1 else f"({', '.join(map(in_latex, value))})"
    if value is None or isinstance(value, bool | list | tuple):
        return {True: "yes", False: "no"}[value] if isinstance(value, bool) else "none"
    if not isinstance(value, int | float):
        return latex(str(value))
    text = re.sub(
        r"e\+?(-?)0*(\d+)",
        r"\\times10^{\1\2}",
        f"{value:.12g}" if isinstance(value, float) else str(value),
    )
    return "$" + text.removeprefix(r"1\times") + "$"


def _as_list(value: str | list[str]) -> list[str]:
    return value if isinstance(value, list) else [value]
