"""methods.tex: how the run was made, in paragraphs for the user's paper; and their sources."""

import re
import textwrap
from collections.abc import Iterator, Mapping
from importlib import resources
from typing import TypedDict

import pandas as pd

from ...experiment.settings.study import SETTINGS
from ...model.errors import listing
from ...model.solver import solvers as solver_catalogue
from ...plugins.registry import discover
from ..escaping import latex
from ..record import Record, Settings, SettingValue, values_of
from ..results import families, record_of, unused_in, users_solvers
from ..statistics.measures import measure_of
from ..statistics.outage import in_outage
from . import system_sentences
from .parameters import (
    has_direct_link,
    in_latex,
    is_built_in,
    names_of,
    parameter_table,
)

ARCHITECTURES = {"single": "single", "group": "group", "full": "fully"}
OBJECTIVES = {
    "min-rate": "The goal is to maximise the least {}rate of any user.",
    "transmit-power": "The goal is to minimise the transmit power.",
    "received-power": "The goal is to maximise the {}sum of the powers that the users receive.",
    "channel-gain": "The goal is to maximise the squared Frobenius norm of the users' channel.",
    "energy-efficiency": "The goal is to maximise the energy efficiency, which is the {}sum-rate "
    "over the power that the amplifier, the static circuits and the surface's components consume.",
}
MODELS = {
    "rician": "The line of sight of a Rician link joins two half-wavelength linear arrays, at "
    "random angles.",
    "geometric": "A geometric link is a sum of plane waves with complex normal gains, from "
    "directions that are uniform in space. The cells form a grid of eight columns{}.",
    "correlated": "Correlated fading is Rayleigh fading under isotropic scattering at a grid of "
    "eight columns of cells.",
}
HARDWARE = {
    "loss_ohm": "Each component of the surface has a resistance in series.",
    "bits": "Each component takes one of a finite set of values.",
    "levels": "Each component takes one of a finite set of susceptances.",
    "spacing": "The cells are mutually coupled quarter-wave dipoles, each brought to "
    r"$50~\Omega$ by a coil and a resistor in series.",
    "coupling": "The cells are mutually coupled, with a given impedance matrix.",
    "structural_scattering": r"With structural scattering, reflective users see $\Phi_r - I$ in "
    r"place of $\Phi_r$.",
    "csi_error_db": "The methods see each link with a complex normal error, whose power is given "
    "relative to the link's, and are scored on the true links.",
}
PRECODERS = {
    "zf": "zero-forcing",
    "rzf": "regularised zero-forcing",
    "mrt": "maximum-ratio transmission",
}
LIBRARIES = {"numpy": "NumPy", "scipy": "SciPy", "numba": "Numba", "jax": "JAX"}


class Description(TypedDict, total=False):
    """What a record says of a solver, an objective, a channel model or a system."""

    name: str
    summary: str
    sentence: str
    bibtex: str
    options: Settings


def methods_and_references(frame: pd.DataFrame) -> tuple[str, str]:
    record = record_of(frame)
    methods, label = (
        record.get("methods", {}),
        "tab:" + re.sub(r"[^A-Za-z0-9]+", "-", record["name"]),
    )
    solvers = _solvers_in(frame, record)
    paragraphs = [
        _system(frame, record, f"{label}-parameters"),
        _channels(record),
        _solvers(frame, record, solvers),
        _statistics(frame, record),
    ]
    text = "\n\n".join(
        textwrap.fill(" ".join(sentences), 100, break_long_words=False, break_on_hyphens=False)
        for sentences in paragraphs
    )
    options = {name: _options(record, name, about) for name, about in solvers.items()}
    table = parameter_table(record, options, f"{label}-parameters")

    ours = resources.files(__package__).joinpath("references.bib").read_text(encoding="utf-8")
    plugins = [
        methods,
        *methods.get("objective", {}).values(),
        *methods.get("fading", {}).values(),
        *methods.get("system", {}).values(),
        *solvers.values(),
    ]
    entries = entries_in("\n".join([*(about.get("bibtex", "") for about in plugins), ours]))
    cited = (key for keys in re.findall(r"\\cite\{(.*?)\}", text) for key in keys.split(","))
    references = "\n\n".join(entries[key] for key in dict.fromkeys(cited))
    return f"% Needs references.bib.\n{text}\n\n{table}\n", references + "\n"


def entries_in(bibtex: str) -> dict[str, str]:
    """Return the entries by key. An unclosed one is left out, or it would swallow the others."""
    entries = {}
    for start in re.finditer(r"@\w+\s*\{\s*([\w:./+-]+)\s*,", bibtex):
        depth = 0
        for brace in re.finditer(r"(?<!\\)[{}]|^\s*@", bibtex[start.start() + 1 :], re.MULTILINE):
            depth += 1 if brace[0] == "{" else -1
            if brace[0] == "}" and depth == 0:
                entries[start[1]] = bibtex[start.start() : start.start() + 1 + brace.end()]
            if depth == 0 or "@" in brace[0]:
                break
    return entries


def _citation(bibtex: str) -> str:
    return rf"~\cite{{{','.join(keys)}}}" if (keys := entries_in(bibtex)) else ""


def _named(label: str, about: Description) -> str:
    """Name a user's class, with its sources and the first line of its docstring."""
    summary = latex(about.get("summary", "").rstrip("."))
    if re.match(r"[A-Z][a-z]* ", summary) and summary.split()[0] not in ("Rayleigh", "Rician"):
        summary = summary[0].lower() + summary[1:]
    return _emph(label) + _citation(about.get("bibtex", "")) + (f" ({summary})" if summary else "")


def _emph(label: str) -> str:
    return rf"\emph{{{latex(label)}}}"


def _system(frame: pd.DataFrame, record: Record, table: str) -> Iterator[str]:
    if not (system := record.get("methods", {}).get("system")):
        yield (
            "We consider a transmitter that serves its users through a beyond-diagonal "
            "reconfigurable intelligent surface."
        )
    for name, about in (system or {}).items():
        if sentence := about.get("sentence"):
            yield f"We consider users who are served through a reconfigurable surface. {sentence}"
        else:
            yield f"We consider the system {_named(name, about)}."
    yield from map(latex, record.get("system_facts", {}).get("departures", ()))
    kinds, modes = list(frame["architecture"].unique()), frame["mode"].unique()
    blocks = [f"{ARCHITECTURES[kind]}-" for kind in kinds if kind in ARCHITECTURES]
    if blocks and "architectures" not in unused_in(record):
        yield (
            rf"The surface is {listing(blocks)}connected, and works in {listing(modes)} mode, as "
            r"defined in~\cite{li-bdris}."
        )
    if graphs := [kind.replace(":", " of width ") for kind in kinds if kind not in ARCHITECTURES]:
        yield (
            f"We {'also ' * bool(blocks)}consider reflective circuits with the graph of "
            rf"a {listing(graphs)}~\cite{{nerini-graphs}}."
        )
    measure, objectives = measure_of(record), record.get("methods", {}).get("objective", {})
    goal = f"The goal is to {'maximise' if measure.sign > 0 else 'minimise'}"
    if measure.objective in OBJECTIVES and is_built_in(record, "objective", measure.objective):
        yield OBJECTIVES[measure.objective].format(
            "weighted " * measure.name.startswith("weighted")
        )
    elif measure.column == "sum_rate":
        yield f"{goal} the {measure.name}."
    else:
        yield f"{goal} {_named(measure.objective, objectives.get(measure.objective, {}))}."
    yield from system_sentences.about_slots(record)
    yield from system_sentences.about_floors(record)
    for key, sentence in HARDWARE.items():
        # An error of 0 dB is a large one.
        off: list[SettingValue] = [None] if key == "csi_error_db" else [None, 0, []]
        if any(value not in off for value in values_of(record, key)):
            yield sentence
            yield from system_sentences.about_estimation(record) if key == "csi_error_db" else ()
    if sources := _citation(record.get("methods", {}).get("bibtex", "")):  # An older record.
        yield f"The objective and the channels follow{sources}."
    yield rf"Table~\ref{{{table}}} lists the parameters."


def _channels(record: Record) -> Iterator[str]:
    models, descriptions = names_of(record, "fading"), record.get("methods", {}).get("fading", {})
    if record["study"]["channels"]:
        yield "The channels are taken from a given set of draws."
    built_in = [model for model in models if is_built_in(record, "fading", model)]
    known = [m.capitalize() if m in ("rayleigh", "rician") else m for m in built_in]
    unused = unused_in(record)
    if known and "fading" not in unused:
        yield f"We consider {listing(known, 'and')} fading."
        pitch = "" if all(values_of(record, "spacing")) else ", half a wavelength apart"
        yield from (MODELS[model].format(pitch) for model in built_in if model in MODELS)
        if "path_loss_exponent" not in unused:
            yield "The path loss of a link grows with a power of its length."
    for model in (model for model in models if model not in built_in):
        yield f"We draw channels from the model {_named(model, descriptions.get(model, {}))}."
    yield from system_sentences.about_links(record)
    if True not in (direct := has_direct_link(record)):
        if "direct_link" not in unused:
            yield "The direct link from the transmitter to the users is blocked."
    elif known and "direct_distance_m" not in unused:
        yield f"The direct link{', where there is one,' * (False in direct)} has Rayleigh fading."
    for key, values in record["study"]["sweep"].items():
        numbers = [
            value[0] if isinstance(value, list) and len(value) == 1 else value for value in values
        ]
        if key in SETTINGS and len(values) > 2 and all(type(n) in (int, float) for n in numbers):
            name, unit = SETTINGS[key].label.partition(" $")[0], SETTINGS[key].unit
            low, high = in_latex(min(numbers)), in_latex(max(numbers))
            yield f"The {name} ranges from {low} to {high}{unit and f'~{unit}'}."


def _solvers_in(frame: pd.DataFrame, record: Record) -> dict[str, Description]:
    """Return what is known of each solver that took part. A built-in one has its `sentence`."""
    discover()
    labels = families(frame[frame["status"] != "unsupported"])
    user_labels, descriptions = {labels[solver] for solver in users_solvers(frame)}, {}
    choices = {choice["label"]: choice for choice in record["study"]["solvers"]}
    for label in dict.fromkeys(labels.values()):
        descriptions[label] = choices.get(label, {}) | record.get("methods", {}).get(
            "solvers", {}
        ).get(label, {})
        if label not in user_labels:
            cls = solver_catalogue.built_in.get(descriptions[label]["name"])
            descriptions[label]["sentence"] = getattr(cls, "in_a_paper", "")
            if descriptions[label]["name"] == "random-phase" and "system" in record["study"]:
                descriptions[label]["sentence"] = system_sentences.about_random_designs(record)
    return descriptions


def _options(record: Record, label: str, about: Description) -> dict[str, list[SettingValue]]:
    options = {key: [value] for key, value in about.get("options", {}).items()}
    for key, values in record.get("solver_sweep", {}).items():
        if (parts := key.rpartition("."))[0] in (label, about.get("name")):
            options[parts[2]] = values
    return options


def _solvers(
    frame: pd.DataFrame, record: Record, solvers: Mapping[str, Description]
) -> Iterator[str]:
    built_in = {label: about for label, about in solvers.items() if about.get("sentence")}
    if user_solvers := [
        _named(label, about) for label, about in solvers.items() if label not in built_in
    ]:
        yield f"We evaluate {listing(user_solvers, 'and')}."
    role, first = "baseline" if len(built_in) < len(solvers) else "method", dict[str, str]()
    for label, about in built_in.items():
        twin = first.setdefault(about["name"], label)
        same = f"is {_emph(twin)} with other settings."
        yield f"The {role} {_emph(label)} {about['sentence'] if twin == label else same}"
        kinds = [
            PRECODERS[k]
            for k in _options(record, label, about).get("precoder", ())
            if k in PRECODERS
        ]
        if kinds:
            yield f"In place of the optimised precoder, it uses {listing(kinds)}."
    labels = frame.get("family", frame["solver"])
    for ignored, names in labels.groupby(frame["ignored"], sort=False):
        yield (
            f"The designs of {listing(map(_emph, names.unique()), 'and')} assume hardware without "
            f"the {ignored}, and are scored with it."
        )
    if frame["ignored"].notna().any():
        yield "Such a score shows the cost of that assumption, and does not rank the methods."
    if len(names := labels[frame["precoder"] == "best_precoder"].unique()):
        yield f"For {listing(map(_emph, names), 'and')}, the precoder is optimised by L-BFGS."
    if len(names := labels[frame["training_s"].notna()].unique()):
        yield f"We train {listing(map(_emph, names), 'and')} for each case, on separate draws."


def _statistics(frame: pd.DataFrame, record: Record) -> Iterator[str]:
    study, measure = record["study"], measure_of(record)
    yield "All methods get the same channel draws, and every design is scored from its matrices."
    if study.get("new_precoder"):
        yield "Before that, its precoder is replaced by the best one found for its surface."
    if study.get("repair"):
        yield (
            "A design that exceeds the power budget or violates the surface's constraints is "
            "replaced by the nearest feasible one."
        )
    if measure.constrained or not study.get("repair"):
        which = "a constraint of the objective" if study.get("repair") else "a constraint"
        yield f"A design that misses {which} by more than the tolerance is left out."
    if measure.constrained:
        yield "A method's outage is the share of all draws on which it misses the constraints."
    if in_outage(frame).any():
        yield "A draw on which no method meets the constraints is left out of every mean."
    if study["trials"] > 1:
        yield (
            r"We report means with Student's 95\% confidence intervals, and compare methods by "
            "their paired differences."
        )
    if measure.is_db:
        yield "Powers are averaged before they are converted to decibels."
    if "max_trials" in study:
        yield (
            "The number of draws is doubled until the comparisons are decided or its limit is "
            f"reached, with a Bonferroni correction for {measure.looks} tests."
        )
    if "certified_bound" in frame:
        yield "The upper bound comes from the dual of a semidefinite relaxation."
    yield latex(_versions(frame, record))


def _versions(frame: pd.DataFrame, record: Record) -> str:
    here, solved = record["environment"], frame[frame["status"] != "unsupported"]
    labels = set(families(solved).values())
    with_sdr = any(
        c["name"] in {"sdr", "sdr-penalty"} & {*record.get("built_in", ["sdr"])}
        and c["label"] in labels
        for c in record["study"]["solvers"]
    )
    names = LIBRARIES | ({"cvxpy": "CVXPY", "scs": "SCS"} if with_sdr else {})
    used = [
        f"{name} {here['packages'][key]}" for key, name in names.items() if key in here["packages"]
    ]
    used += frame["interpreter"].dropna().unique().tolist()
    text = (
        f"The results are from bdris-compare {here['packages'].get('bdris-compare', '')} with "
        f"Python {here['python']}, {listing(used, 'and')}."
    )
    if cpus := listing(frame["cpu"].dropna().unique(), "and"):
        text += f" Runtimes are medians, measured on one thread of the processor {cpus}."
    if reported := listing(
        solved.loc[solved["runtime_source"] != "measured", "solver"].unique(), "and"
    ):
        text += f" Those of {reported} were measured by another program."
    return text
