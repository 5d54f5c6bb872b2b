"""Saying in words what a table averages."""

import re

import numpy as np
import pandas as pd

from ...experiment.settings.scenario import SCENARIO
from ...experiment.settings.setting import Setting
from ...experiment.settings.study import DEFAULTS, SETTINGS
from ...files.disk.paths import base_name
from ...model.errors import counted, listing
from ...model.options import choice_text, parse_choice
from ..escaping import figure_text
from ..record import Record, Settings, SettingValue
from ..results import UNSET, record_of, unused_in


def setting(key: str, value: SettingValue | np.generic) -> str:
    """Return one value of a scenario, in words."""
    if key == "fading":
        known = {
            "file": "channels from a file",
            "rayleigh": "Rayleigh fading",
            "rician": "Rician fading",
        }
        return known.get(str(value), f"{value} channels")
    about = SETTINGS.get(key, Setting())
    value = value.item() if isinstance(value, np.generic) else value
    if about.off and value in (UNSET, "", DEFAULTS[key]):
        return about.off
    values = value if isinstance(value, list) else [value]
    text = " ".join(f"{v:g}" if isinstance(v, float) else str(v) for v in values)
    return about.short.format(text) if about.short else f"{key}={text}"


def settings(values: Settings) -> str:
    return ", ".join(setting(key, value) for key, value in values.items())


def scenario_text(record: Record) -> str:
    """Describe the settings that all rows share."""
    study = record["study"]
    numbers = [key for key in SCENARIO if "{}" in SCENARIO[key].short]
    words = [
        key for key in SCENARIO if key == "fading" or (SCENARIO[key].short and key not in numbers)
    ]
    shown = {key: study.get(key) for key in numbers + words}
    for key in (key for key in (*SCENARIO, "tolerance") if key not in (*shown, "objective")):
        shown[key] = study[key] if study.get(key, DEFAULTS[key]) != DEFAULTS[key] else None
    if study.get("group_size") or "group_size" in study["sweep"]:
        del shown["groups"]
    elif "groups" not in (*study, *study["sweep"]):
        shown["groups"] = "about 8"
    if not {"group", "forest"} & set(study["architectures"]):
        shown["groups"] = shown["group_size"] = None
    if shown["weights"] == [1]:
        del shown["weights"]
    shown["direct_link"] = record.get("direct_link_drawn", shown["direct_link"])
    if not record.get("objective", {}).get("budget", True):
        shown["power_dbm"] = None
    if "[" in study.get("objective", ""):
        shown["objective"] = study["objective"]
    shown = {key: value for key, value in shown.items() if key not in unused_in(record)}
    if shown.get("system"):
        name, options = parse_choice(study["system"])
        used = {key: options[key] for key in options if f"system.{key}" not in unused_in(record)}
        shown["system"] = choice_text(name, used)
    draws = counted(study["trials"], "draw")
    files = [study["channels"]] if isinstance(study["channels"], str) else study["channels"]
    origin = f" from {listing(map(base_name, files), 'and')}" if files else ""
    text = settings({key: value for key, value in shown.items() if value is not None})
    if record.get("system_facts", {}).get("slots") == "shares":
        text = re.sub("SINR of at least (.*? dB)", r"on average the rate of \1 SINR or more", text)
    if study.get("coupling"):
        text += f", coupling from {base_name(study['coupling'])}"
    if study.get("new_precoder"):
        text += ", each surface with a new precoder"
    if study.get("repair"):
        text += ", infeasible designs repaired"
    return f"{draws}{origin}, seed {study['seed']}: {text}."


OTHER_AXES = {"components": "Circuit complexity (impedance components)", "iteration": "Iteration"}


def axis_label(key: str) -> str:
    """Return the label of a setting's axis. An option goes by its own name."""
    if not (about := SETTINGS.get(key)):
        return OTHER_AXES.get(key) or figure_text(key)
    return about.label[:1].upper() + about.label[1:] + (f" ({about.unit})" if about.unit else "")


def sweep_axis(frame: pd.DataFrame) -> str | None:
    """Return the swept number that has the most values; any others get figures of their own."""
    sweep = record_of(frame)["study"]["sweep"]
    numeric = [k for k in sweep if frame[k].dtype.kind in "if"]
    return max((k for k in numeric if len(sweep[k]) > 1), key=lambda k: len(sweep[k]), default=None)
