"""The solves that a study consists of."""

import hashlib
import json
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from ...compatibility import FIRST_SOLVERS
from ...files.contents.draws import keep_draws
from ...files.contents.solutions import SolutionFile
from ...files.disk.paths import absolute, checksum
from ...model.cases import Case
from ...model.catalogue import is_ours
from ...model.errors import InputError, listing, require_within
from ...model.objective import objective_of, particulars
from ...plugins.code import Code
from ...plugins.files import require_distinct_helpers
from ...plugins.sources import bound_digest, digest
from ..draws.fingerprints import Fingerprints, name_of_draws, signature
from ..draws.training import training_set
from ..draws.witness import Witness
from ..settings.scenario import CATALOGUES, LATER_KEYS, SCENARIO
from ..settings.setting import Overrides
from ..settings.setup import Setup, own_code
from ..settings.studyfile import Record
from .competitors import Competitor, file_competitor, require_distinct_labels, solver_competitors

ALWAYS_SHOWN = sorted((k for k in SCENARIO if SCENARIO[k].column), key=lambda k: SCENARIO[k].column)
"""The scenario's values that are columns of the results even when they are not swept."""

Cell = str | float | None
"""What a row of the results has in one column."""


@dataclass(frozen=True)
class Series:
    """All trials of one competitor in one case at one point. Rows are stored under `key`."""

    key: str
    competitor: Competitor
    point: int
    case: Case
    training: str | None = None
    """The key under which a trained solver's arrays are stored."""


@dataclass(frozen=True)
class Bounds:
    """The certified bounds of all trials in one case at one point, stored like a series."""

    key: str
    point: int
    case: Case


class Plan:
    """A set-up's competitors and series. Making one checks every option."""

    def __init__(self, setup: Setup, overrides: Overrides) -> None:
        self.setup, self.overrides = setup, overrides
        self.objective, self.system = (
            own_code(setup.points, "objective"),
            own_code(setup.points, "system"),
        )
        self.judges = [code for code in (self.objective, self.system) if code]
        if self.judges:
            witness = Witness.of(setup, setup.points_with_cases[0])
            self.judges[-1] = replace(self.judges[-1], verify=witness)
        self.solvers = solver_competitors(setup, overrides.get("solvers") is not None, self.judges)
        self.codes = [e.source for e in self.solvers if isinstance(e.source, Code)]
        used = [*self.judges, *setup.models, *self.codes]
        self.plugins = list(
            {code.plugin.path: code.plugin for code in used if code.plugin}.values()
        )
        require_distinct_helpers(self.plugins)
        self.competitors = self.solvers + [
            file_competitor(setup, path, self.solvers) for path in setup.study.solutions
        ]
        require_distinct_labels(self.competitors)
        labels = list(dict.fromkeys(competitor.choice.label for competitor in self.competitors))
        if setup.study.baseline not in (None, *labels):
            raise InputError(
                f"the baseline {setup.study.baseline!r} is not among {listing(labels, 'and')}"
            )
        learners = [competitor.choice.name for competitor in self.solvers if competitor.is_trained]
        self.training = training_set(setup, learners[0]) if learners else None
        self.series = list(self._series())
        bounded = particulars(objective_of(setup.points[0].objective))["bounded"]
        problems = self._problems() if setup.study.certify and bounded else ()
        self.bounds = [Bounds(_key(p, bound_digest()), index, case) for index, case, p in problems]
        require_within("solves", len(self.series) * setup.trials)
        self.channel_files = [absolute(path) for path in setup.study.channels or ()]
        self.coupling_file = setup.study.coupling and absolute(setup.study.coupling)
        self.training_files = [absolute(path) for path in setup.study.training_channels or ()]
        read = *self.channel_files, self.coupling_file, *(self.training_files if learners else ())
        read += tuple(map(absolute, setup.study.solutions))
        self.checksums = {path: checksum(path) for path in read if path}
        self.kept_draws: dict[str, Mapping[str, object]] = {}
        self.fingerprints = Fingerprints(setup)
        self._compare_with_record()

    def _problems(self) -> Iterator[tuple[int, Case, list[Any]]]:
        """Yield each case at each point, with all that determines its problems."""
        setup = self.setup
        coupling = setup.coupling is not None and digest([setup.coupling.tobytes()])
        objective = self.objective and self.objective.with_data_digest()
        system = self.system and self.system.with_data_digest()
        for index, point in enumerate(setup.points):
            # The case carries the groups, so that the other architectures do not depend on them.
            values = setup.values(point) | {"groups": None, "group_size": None}
            values = {k: v for k, v in values.items() if k not in LATER_KEYS and "." not in k}
            values |= point.later_settings
            values["coupling"] = coupling
            if drawn := setup.drawn.get(point):
                # More trials leave the first draw as it is, and so keep their rows.
                values["model"] = [
                    drawn.code or drawn.draws.digest,
                    signature(drawn.draws[0]).hex(),
                ]
            if system:
                values["system_code"] = system
            if objective:
                values["objective_code"] = objective
            if self.judges and setup.cases(point):
                values["witness"] = Witness.of(setup, point).digest()
            for case in setup.cases(point):
                yield (
                    index,
                    case,
                    [setup.study.seed, setup.file and setup.file.digest, values, asdict(case)],
                )

    def _series(self) -> Iterator[Series]:
        study = self.setup.study
        limits = study.timeout, study.memory_gb
        for index, case, problem in self._problems():
            for competitor in (
                competitor for competitor in self.competitors if index in competitor.points
            ):
                solver = competitor.choice.name, competitor.choice.options, competitor.digest
                training = None
                if self.training and competitor.is_trained:
                    file_digest = self.training.file and self.training.file.digest
                    seed, _, *posed = problem
                    training = _key(
                        "training", seed, posed, self.training.count, file_digest, solver
                    )
                key = _key(problem, study.tolerance, study.rules, training or solver)
                if any(limits) and isinstance(competitor.source, Code):
                    key += f" {limits}"  # The store shares rows that are within both.
                yield Series(key, competitor, index, case, training)

    def _compare_with_record(self) -> None:
        record = self.setup.source.record
        for path, expected in record.get("checksums", {}).items():
            if self.checksums.get(absolute(path), expected) != expected:
                raise InputError(f"{path} has changed since the recorded run: its checksum differs")
        if record:
            self.fingerprints.require_same(record, "repeat it")
            self._require_users_classes(record)
        for judge in self.judges:
            if record.get(judge.kind, {}).get("code") not in (None, judge.with_data_digest()):
                self.setup.notes.append(
                    f"warning: the code or data of {judge.name} differ from the recorded run's"
                )
        for competitor in self.solvers:
            name, label, code = competitor.choice.name, competitor.choice.label, competitor.source
            assert isinstance(code, Code)
            if record.get("code", {}).get(name, code.digest) != code.digest:
                self.setup.notes.append(
                    f"warning: the code of {name} is not that of the recorded run, in its own "
                    "files or in those of bdris-compare"
                )
            elif record.get("data", {}).get(label, competitor.digest) != competitor.digest:
                self.setup.notes.append(
                    f"warning: the data of {label} are not those of the recorded run"
                )

    def _require_users_classes(self, record: Record) -> None:
        """Refuse to repeat a run of a user's class with the built-in that has its name."""
        recorded = record.get("code", {}).keys() - record.get("built_in", FIRST_SOLVERS)
        names = [c.name for c in self.codes if c.name in recorded and is_ours(c.module)]
        for key, catalogue in CATALOGUES.items():
            chosen = {getattr(point, key).partition("[")[0] for point in self.setup.points}
            for name, about in record.get("methods", {}).get(key, {}).items():
                if name in chosen and about.get("built_in") is False:
                    names += [name] * catalogue.is_built_in(name)
        if names:
            raise InputError(
                f"the recorded run's {names[0]} was not the built-in one of that name; "
                "register your class again, or load it with --plugin"
            )

    def with_changed_data(self) -> list[Competitor]:
        """Return the solvers whose data are no longer those under which their rows are filed."""
        pairs = zip(self.solvers, self.codes, strict=True)
        return [
            competitor for competitor, code in pairs if code.with_data_digest() != competitor.digest
        ]

    def keep_channels(self, folder: Path) -> None:
        """Write draws from memory or a user's model into the folder, to resume and repeat from."""
        if (draws := self.setup.file) and not self.setup.study.channels:
            self.channel_files = [keep_draws(folder, draws)]
            self.checksums[self.channel_files[0]] = checksum(self.channel_files[0])
        distinct = {drawn.draws.digest: drawn.draws for drawn in self.setup.drawn.values()}
        files = {key: keep_draws(folder, draws) for key, draws in distinct.items()}
        for point, drawn in self.setup.drawn.items():
            file = files[drawn.draws.digest]
            kept = {"file": file, "code": drawn.code, "unread": sorted(drawn.unread)}
            self.kept_draws[name_of_draws(point, self.setup.study.seed)] = kept

    def columns(self, series: Series) -> dict[str, Cell]:
        """Return what every row of a series says about itself."""
        point = self.setup.points[series.point]
        values = self.setup.values(point)
        shown = {key: values.get(key, "file") for key in (*ALWAYS_SHOWN, *self.setup.study.sweep)}
        shown = {key: _cell(value) for key, value in shown.items()}
        outside = isinstance(series.competitor.source, SolutionFile)
        return {
            "solver": series.competitor.chosen.label,
            "mode": series.case.mode,
            "architecture": series.case.architecture,
            "point": series.point,
            **shown,
            "block_size": series.case.group_size(point.cells),
            "runtime_source": "self-reported" if outside else "measured",
            **{
                key: _cell(value)
                for key, value in values.items()
                if key in LATER_KEYS and key not in shown and key != "levels"
            },
            **{key: _cell(series.competitor.swept.get(key)) for key in self.setup.solver_sweep},
        }


def _cell(value: Cell | list[Cell]) -> Cell:
    if not isinstance(value, list):
        return value
    words = (f"{item:g}" if isinstance(item, float) else str(item) for item in value)
    return value[0] if len(value) == 1 else " ".join(words)


def _key(*parts: Any) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:32]
