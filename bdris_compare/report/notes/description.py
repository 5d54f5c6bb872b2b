"""Saying in words what a table averages."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from ...files.disk.paths import base_name
from ...model.errors import counted, listing
from ..escaping import figure_text
from ..results import UNSET, record_of

SYMBOLS = {
    "cells": "M={}",
    "groups": "{} groups",
    "group_size": "groups of {}",
    "antennas": "N={}",
    "reflective_users": "Kr={}",
    "transmissive_users": "Kt={}",
    "power_dbm": "P={} dBm",
    "noise_dbm": "noise {} dBm",
    "weights": "weights {}",
    "user_antennas": "R={} antennas a user",
    "loss_ohm": "loss {} ohm",
    "bits": "{}-bit levels",
    "levels": "levels {} S",
    "spacing": "dipoles {} wavelengths apart",
    "csi_error_db": "estimation error {} dB",
    "min_sinr_db": "SINR of at least {} dB",
}
WHEN_UNSET = {
    "csi_error_db": "no estimation error",
    "spacing": "no coupling",
    "min_sinr_db": "no SINR floor",
    "levels": "continuous values",
    "group_size": "the usual groups",
}
IN_WORDS = ("fading", "direct_link", "reciprocal", "structural_scattering")
USUAL = {
    "rician_factor_db": 5,
    "reference_loss_db": 30,
    "path_loss_exponent": 2.2,
    "bs_distance_m": 50,
    "user_distance_m": 2.5,
    "direct_path_loss_exponent": 3.5,
    "direct_distance_m": 50,
    "tolerance": 1e-6,
}
"""Values that go without saying."""


def setting(key: str, value: Any) -> str:
    """One value of a scenario, in words."""
    if key == "fading":
        known = {
            "file": "channels from a file",
            "rayleigh": "Rayleigh fading",
            "rician": "Rician fading",
        }
        return known.get(value, f"{value} channels")
    if key == "reciprocal":
        return "reciprocal surface" if value else "reciprocity not imposed"
    if value in (UNSET, "") and key in WHEN_UNSET:
        return WHEN_UNSET[key]
    if key == "bits" and not value:
        return "continuous values"
    if key == "direct_link":
        return "direct link" if value else "no direct link"
    if key == "structural_scattering":
        return "structural scattering" if value else "no structural scattering"
    values = value if isinstance(value, list) else [value]
    text = " ".join(f"{v:g}" if isinstance(v, float) else str(v) for v in values)
    return SYMBOLS[key].format(text) if key in SYMBOLS else f"{key}={text}"


def settings(values: Mapping[str, Any]) -> str:
    return ", ".join(setting(key, value) for key, value in values.items())


def scenario_text(record: Mapping[str, Any]) -> str:
    """The settings that all rows share."""
    study = record["study"]
    shown = {key: study.get(key) for key in (*SYMBOLS, *IN_WORDS)}
    shown |= {k: study[k] for k, usual in USUAL.items() if study.get(k, usual) != usual}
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
    draws = counted(study["trials"], "draw")
    files = [study["channels"]] if isinstance(study["channels"], str) else study["channels"]
    origin = f" from {listing(map(base_name, files), 'and')}" if files else ""
    words = settings({key: value for key, value in shown.items() if value is not None})
    if study.get("coupling"):
        words += f", coupling from {base_name(study['coupling'])}"
    if study.get("new_precoder"):
        words += ", each surface with a new precoder"
    if study.get("repair"):
        words += ", infeasible designs repaired"
    return f"{draws}{origin}, seed {study['seed']}: {words}."


AXES = {
    "power_dbm": "Transmit power $P$ (dBm)",
    "noise_dbm": "Noise power (dBm)",
    "cells": "Number of cells $M$",
    "groups": "Number of groups $G$",
    "group_size": "Group size (cells)",
    "antennas": "Number of antennas $N$",
    "reflective_users": "Number of reflective users $K_r$",
    "transmissive_users": "Number of transmissive users $K_t$",
    "rician_factor_db": "Rician factor (dB)",
    "reference_loss_db": "Path loss at 1 m (dB)",
    "bs_distance_m": "Distance from BS to surface (m)",
    "user_distance_m": "Distance from surface to users (m)",
    "direct_distance_m": "Length of the direct link (m)",
    "path_loss_exponent": "Path-loss exponent",
    "direct_path_loss_exponent": "Path-loss exponent of the direct link",
    "user_antennas": "Antennas of a user $R$",
    "loss_ohm": r"Series resistance of a component ($\Omega$)",
    "bits": "Bits of a component",
    "spacing": "Spacing of the dipoles (wavelengths)",
    "csi_error_db": "Estimation error (dB)",
    "min_sinr_db": "Least SINR of a user (dB)",
    "components": "Circuit complexity (impedance components)",
    "iteration": "Iteration",
}


def axis_label(key: str) -> str:
    """An option goes by its own name."""
    return AXES.get(key) or figure_text(key)


def sweep_axis(frame: pd.DataFrame) -> str | None:
    """The swept number that has the most values; any others get figures of their own."""
    sweep = record_of(frame)["study"]["sweep"]
    numeric = [k for k in sweep if (k in AXES or "." in k) and frame[k].dtype.kind in "if"]
    return max((k for k in numeric if len(sweep[k]) > 1), key=lambda k: len(sweep[k]), default=None)
