"""The record of a run, from which it can be repeated and reported."""

import json
from collections.abc import Iterator
from datetime import UTC, datetime
from inspect import Parameter
from typing import Any, TypeVar

from ...files.disk.paths import absolute
from ...model.catalogue import is_ours
from ...model.objective import Particulars, objective_of, particulars
from ...model.options import option_defaults, summary_of
from ...model.problem import Problem
from ...model.system import has_margins, systems
from ...plugins.registry import solver_class
from ..draws.sanity_checks import counts_components
from ..settings.scenario import CATALOGUES
from ..settings.setup import Setup
from ..settings.study import SETTINGS, Study
from ..settings.studyfile import RECORD_FORMAT, Record
from .series import Plan
from .system_facts import system_facts

Item = TypeVar("Item")


def record_of(plan: Plan, environment: Record) -> Record:
    """Return the record of the resolved study and its surroundings."""
    setup, study = plan.setup, plan.setup.study
    values, files = [setup.values(point) for point in setup.points], plan.channel_files
    settings = {
        **study.model_dump(mode="json", exclude={"plugins"}),
        **{k: v for k, v in values[0].items() if k not in study.sweep},
        "trials": setup.trials,
        "solvers": _distinct([competitor.chosen.model_dump() for competitor in plan.solvers]),
        "channels": files[0] if len(files) == 1 else files or ("memory" if setup.file else None),
        "coupling": plan.coupling_file,
        "training_channels": plan.training_files,
        "training_draws": plan.training.count if plan.training else None,
        "solutions": [absolute(path) for path in study.solutions],
        "sweep": {key: _distinct([v[key] for v in values]) for key in study.sweep}
        | dict(setup.solver_sweep),
    }
    runtimes = [plugin.runtime for plugin in plan.plugins if plugin.runtime]
    if setup.file and not study.channels:  # What a study says of its file is not about these.
        settings |= {"draw_axis": None, "users_as": None, "direct_as": None}
        for role in study.link_variables:
            del settings["variables"][role]
    settings["interpreter"] = next((runtime.interpreter for runtime in runtimes), None)
    settings["matlab_startup"] = next((runtime.startup for runtime in runtimes), None)
    settings["matlab_path"] = _distinct([folder for r in runtimes for folder in r.toolboxes])
    # Whoever needs none of the later settings has a record that every release can repeat.
    later = {key: SETTINGS[key].since for key in Study.model_fields if SETTINGS[key].since > 1}
    settings = {key: value for key, value in settings.items() if value or key not in later}
    since = max(setup.store_format, *(later.get(key, 1) for key in settings))
    # Fitted to each size, or following the antennas of a file's users, these differ by point.
    for key in ("groups", "reflective_users", "transmissive_users"):
        if len({getattr(point, key) for point in setup.points}) > 1:
            settings.pop(key, None)
    return {
        "format_version": 1 if since < 3 else 2 if since == 3 else RECORD_FORMAT,
        "name": setup.source.name,
        "started": datetime.now(UTC).isoformat(timespec="seconds"),
        "study": settings,
        "code": {code.name: code.digest for code in plan.codes},
        "data": {
            competitor.choice.label: competitor.digest
            for competitor, code in zip(plan.solvers, plan.codes, strict=True)
            if code.data.files or code.data.variables
        },
        "built_in": [c.name for c in plan.codes if is_ours(c.module)],
        "objective": _objective(plan),
        **({"system": {"code": plan.system.with_data_digest()}} if plan.system else {}),
        "methods": _methods(plan),
        "plugins": [{"path": p.path, "sources": p.sources} for p in plan.plugins],
        **({"kept_draws": plan.kept_draws} if plan.kept_draws else {}),
        **({"direct_link_drawn": _has_direct_link(setup)} if setup.drawn else {}),
        "checksums": plan.checksums,
        "draws": plan.fingerprints.of(setup.trials),
        "notes": setup.notes,
        "caveats": setup.caveats,
        "unused": sorted(setup.unused),
        **({"system_facts": system_facts(setup)} if setup.points[0].has_system else {}),
        "environment": environment,
    }


def _methods(plan: Plan) -> Record:
    """Return what a paper must say of each solver, and of the objective and the channel models."""
    methods: Record = {"solvers": {}}
    for competitor in plan.solvers:
        cls, choice = solver_class(competitor.choice.name), competitor.chosen
        methods["solvers"][choice.label] = about = _about(cls, plan)
        about["options"] = {
            k: v for k, v in about["options"].items() if v is not None
        } | choice.options
    for key, catalogue in CATALOGUES.items():
        if key == "system" and not plan.setup.points[0].has_system:
            continue
        names = dict.fromkeys(
            catalogue.parse(getattr(point, key))[0] for point in plan.setup.points
        )
        methods[key] = {name: _about(catalogue.classes[name], plan) for name in names}
    return methods


def _about(cls: type, plan: Plan) -> Record:
    """Describe a class. Its `bibtex` is text, or has a text for each objective."""
    bibtex = getattr(cls, "bibtex", "")
    if isinstance(bibtex, dict):
        bibtex = bibtex.get(plan.setup.points[0].objective.partition("[")[0], "")
    defaults = {k: None if v is Parameter.empty else v for k, v in option_defaults(cls).items()}
    return {
        "built_in": is_ours(cls.__module__),
        "summary": summary_of(cls),
        "options": json.loads(json.dumps(defaults, default=_plain, skipkeys=True)),
        "bibtex": bibtex if isinstance(bibtex, str) else "",
        **(
            {"sentence": vars(cls)["in_a_paper"], "draws": vars(cls).get("its_draws_in_a_paper")}
            if cls.__module__.startswith("bdris_compare.systems")
            else {}
        ),
    }


def _plain(value: Any) -> Any:
    """Return a substitute for a default that JSON cannot hold as it is."""
    return value.tolist() if hasattr(value, "tolist") else getattr(value, "__name__", "its default")


def _has_direct_link(setup: Setup) -> bool | None:
    """Return whether a user's model draws a direct link, or None if the points differ in that."""
    answers = {setup.channels(point, 0).direct is not None for point in setup.points}
    return answers.pop() if len(answers) == 1 else None


def _objective(plan: Plan) -> Particulars:
    """Return all that a report needs to know of the objective, since a report runs no plugin."""
    setup = plan.setup
    facts = particulars(objective_of(setup.points[0].objective))
    facts["constrained"] |= any(point.min_sinr_db for point in setup.points)
    if setup.points[0].has_system:
        facts["bounded"] = False
        facts["constrained"] |= has_margins(systems.made(setup.points[0].system))
    facts["counts_components"] = any(map(counts_components, _one_problem_for_each_objective(setup)))
    return facts | ({"code": plan.objective.with_data_digest()} if plan.objective else {})


def _one_problem_for_each_objective(setup: Setup) -> Iterator[Problem]:
    points = (point for point in setup.points_with_cases if not point.has_plain_objective)
    for point in {point.objective: point for point in points}.values():
        yield setup.problem(point, setup.cases(point)[0], 0)


def _distinct(values: list[Item]) -> list[Item]:
    return list({repr(value): value for value in values}.values())
