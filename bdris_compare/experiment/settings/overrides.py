"""Merging a study's settings with flags or arguments, and taking apart those that are no values."""

from collections.abc import Mapping, Sequence

from ...model.errors import InputError
from ...model.options import labelled, parse_choice
from .scenario import CATALOGUES, FADING_KEYS, SIZE_KEYS, Scenario
from .setting import Overrides, Settings
from .study import (
    SolverChoice,
    SolverSweep,
    Spelling,
    option_value,
    require_known_keys,
    solver_list,
    sweep_values,
    swept_options,
)


def take_auto(settings: Settings, overrides: Overrides, is_record: bool, spell: Spelling) -> bool:
    """Return whether draws are added as needed. A record has the number at which that ended."""
    is_auto = str(settings.get("trials")).strip().lower() == "auto"
    if is_auto or (is_record and "max_trials" in settings and "trials" not in overrides):
        del settings["trials"]
        return True
    if settings.pop("max_trials", None) and (
        "max_trials" in overrides or "trials" not in overrides
    ):
        raise InputError(
            f"{spell('max_trials')} is the cap of {spell('trials')} auto; pass that too"
        )
    return False


def take_solver_sweep(settings: Settings) -> SolverSweep:
    if not isinstance(sweep := settings["sweep"], Mapping):
        return {}
    keys = [key for key in sweep if "." in key and key.rpartition(".")[0] not in CATALOGUES]
    settings["sweep"] = {key: values for key, values in sweep.items() if key not in keys}
    return {key: [option_value(value) for value in sweep_values(sweep[key])] for key in keys}


def require_sweepable(sweep: Settings) -> None:
    options = {key for owner in CATALOGUES for key in swept_options(sweep, owner)}
    require_known_keys(sorted(sweep.keys() - options), Scenario.model_fields, "the sweep")
    if "objective" in sweep:
        raise InputError(
            "the objective cannot be swept, since a table has one unit; run each apart, or sweep "
            "an option, as objective.OPTION"
        )


def merged_sweep(settings: Settings, flags: Overrides, spell: Spelling) -> Settings:
    """Return the merged sweep. Like any flag, --sweep replaces its own key alone."""
    for key in flags["sweep"].keys() & flags.keys():
        raise InputError(f"{spell(key)} and --sweep {key} are both given; keep one of them")
    others = {key: value for key, value in flags.items() if key != "sweep"}
    return {**overridden(settings, others | flags["sweep"])["sweep"], **flags["sweep"]}


def _names_and_labels(solvers: str | Sequence[str | Settings | SolverChoice]) -> set[str]:
    """Return the solvers' names and labels in lower case.

    A choice that cannot be read is refused later.
    """
    words = set()
    for choice in solver_list(solvers):
        if isinstance(choice, Mapping) and isinstance(
            options := choice.get("options", {}), Mapping
        ):
            name = str(choice.get("name"))
            words |= {
                name,
                str(choice.get("label") or labelled(name, dict(sorted(options.items())))),
            }
    return {word.lower() for word in words}


def overridden(settings: Settings, overrides: Overrides) -> Settings:
    """Return the merged settings.

    A value replaces its own sweep, and whatever else it takes the place of.
    """
    replaced = {*overrides, *overrides.get("sweep", ())} - {"sweep"}
    if {"groups", "group_size"} & replaced:
        replaced |= {"groups", "group_size"}
    kept = {key: value for key, value in settings.items() if key not in replaced}
    dropped = {*FADING_KEYS, *SIZE_KEYS} if "channels" in overrides else set()
    if dropped:
        replaced |= swept_options(settings.get("sweep", {}), "fading").keys()
    sweep = dict(settings.get("sweep", {}))
    for owner in CATALOGUES.keys() & overrides.keys():
        # The options of another class go with it.
        if str(overrides[owner]).split("[")[0] != str(settings.get(owner)).split("[")[0]:
            replaced |= swept_options(sweep, owner).keys()
        else:
            replaced |= {f"{owner}.{option}" for option in parse_choice(str(overrides[owner]))[1]}
    if "solvers" in overrides:  # The options of those that are left out go with them.
        named = _names_and_labels(overrides["solvers"])
        owners = {key: key.rpartition(".")[0] for key in sweep if "." in key}
        replaced |= {
            k
            for k, owner in owners.items()
            if owner not in CATALOGUES and owner.lower() not in named
        }
    # A sweep over sizes is the point of a study, so it is refused later rather than dropped here.
    kept["sweep"] = {k: v for k, v in sweep.items() if k not in replaced | (dropped & {"fading"})}
    return {**{k: v for k, v in kept.items() if k not in dropped}, **overrides}
