"""`check` for a channel model: whether its draws are sound, at the paper's sizes and at others."""

from collections.abc import Mapping
from typing import Any

from ...experiment.draws.sanity_checks import snr_db
from ...experiment.settings.studyfile import StudyFile
from ...model.errors import InputError
from ..runner import make_setup
from .conformance import Finding

SIZES: dict[str, dict[str, Any]] = {
    "the paper's sizes": {},
    "M=16, N=2, Kr=3, Kt=1": {
        "cells": 16,
        "antennas": 2,
        "reflective_users": 3,
        "transmissive_users": 1,
    },
    "two antennas a user": {"user_antennas": 2},
    "no transmissive users": {"transmissive_users": 0},
}


def check_channel_model(choice: str, given: Mapping[str, Any]) -> list[Finding]:
    """`choice` is a registered name, with any options. With `given` sizes, only those are tried."""
    tried = {", ".join(f"{key}={value}" for key, value in given.items()): given} if given else SIZES

    def drawn(**settings: Any) -> Any:
        return make_setup(StudyFile("check"), {"fading": choice, "trials": 3, **settings})

    faults, fitting = {}, []
    for name, sizes in tried.items():
        try:
            fitting.append(drawn(**sizes))
        except InputError as error:
            faults[name] = str(error)
    if not fitting:
        advice = "Return finite links of the scenario's sizes, made from its random numbers alone."
        advice += (
            "" if given else " If it has fixed sizes, give them with --cells, --antennas and so on."
        )
        return [Finding("sound", "fail", next(iter(faults.values())), advice)]
    findings = [Finding("sound", "pass", "finite, of the scenario's sizes, and repeatable", "")]
    if faults:
        name, fault = next(iter(faults.items()))
        advice = "Take every size from the scenario, or run it only at those that it has."
        findings.append(Finding("other sizes", "warn", f"with {name}: {fault}", advice))
    elif not given:
        findings.append(Finding("other sizes", "pass", "; ".join(SIZES), ""))
    setup = fitting[0]
    for note in (note for note in setup.notes if note.startswith("warning: ")):
        detail, _, advice = note.removeprefix("warning: ").partition("; ")
        findings.append(Finding("plausible", "warn", detail, f"{advice[:1].upper()}{advice[1:]}."))
    if findings[-1].point != "plausible":
        snr = snr_db(setup.points[0], setup.channels(setup.points[0], 0))
        detail = f"the draws differ, and the SNR through a random surface is {snr:z.0f} dB"
        findings.append(Finding("plausible", "pass", detail, ""))
    return findings
