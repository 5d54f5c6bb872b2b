"""What competes in a study: solvers with their options, and files of solutions."""

import itertools
import json
from collections.abc import Iterator
from dataclasses import dataclass, field

from ...files.contents.solutions import SolutionFile, read_solutions
from ...files.disk.paths import checksum, user_path
from ...model.errors import InputError, listing, require_within
from ...model.options import checked_options, labelled
from ...model.solver import TrainedSolver, require_known_words, solvers
from ...plugins.code import Code
from ...plugins.registry import Entry, solver_class, solver_names
from ...plugins.sources import digest, framework_digest
from ..draws.fingerprints import points_solved
from ..draws.sanity_checks import doubts
from ..settings.scenario import CATALOGUES
from ..settings.setting import Settings
from ..settings.setup import Setup, code_of, in_place_of_built_in
from ..settings.study import SolverChoice, swept_options


@dataclass(frozen=True)
class Competitor:
    """A solver, or a file of solutions to some of the points.

    Where its options are swept, it is one of several: `swept` has its values, and `chosen` is what
    the study named.
    """

    choice: SolverChoice
    source: Code | SolutionFile
    digest: str
    points: list[int]
    chosen: SolverChoice
    swept: Settings = field(default_factory=dict)

    @property
    def is_trained(self) -> bool:
        return bool(self.choice.name) and issubclass(solver_class(self.choice.name), TrainedSolver)


def solver_competitors(setup: Setup, named_by_flag: bool, judges: list[Code]) -> list[Competitor]:
    chosen = setup.study.solvers
    usual = (name for name in solver_names() if solver_class(name).in_default_table)
    choices = [SolverChoice(name=name) for name in usual] if chosen is None else [*chosen]
    if not named_by_flag:
        # Whoever adds a plugin to a study that names its solvers wants to see it there.
        named = {choice.name for choice in choices}
        joining = (entry.name for entry in setup.added if entry.catalogue is solvers)
        choices += [SolverChoice(name=name) for name in joining if name not in named]
    competitors = [e for choice in choices for e in _variants(setup, _checked(choice), judges)]
    for key in setup.solver_sweep.keys() - {key for e in competitors for key in e.swept}:
        owners = [*CATALOGUES, *dict.fromkeys(e.chosen.label for e in competitors)]
        raise InputError(
            f"the sweep of {key} needs values, and one of {listing(owners)} before its dot"
        )
    return competitors


def _checked(choice: SolverChoice) -> SolverChoice:
    alike = [name for name in solver_names() if name.lower() == choice.name.lower()]
    name = alike[0] if len(alike) == 1 else choice.name
    solver_class(name)
    options = json.loads(json.dumps(choice.options, sort_keys=True, default=str))
    return SolverChoice(
        name=name, options=choice.options, label=choice.label or labelled(name, options)
    )


def _variants(setup: Setup, chosen: SolverChoice, judges: list[Code]) -> Iterator[Competitor]:
    name, cls = chosen.name, solver_class(chosen.name)
    if not setup.source.record:  # It has only the plugins that it used.
        require_known_words(name, cls)
    if solvers.is_replaced(name):
        setup.add_caveat(in_place_of_built_in("solver", name))
    keys = swept_options(setup.solver_sweep, name) | swept_options(setup.solver_sweep, chosen.label)
    solver_code = code_of(Entry(solvers, name), setup.study)
    for count, values in enumerate(itertools.product(*(setup.solver_sweep[key] for key in keys))):
        require_within("sweep points", count + 1)
        changes = dict(zip(keys.values(), values, strict=True))
        options = checked_options(name, cls, chosen.options | changes)
        choice = SolverChoice(name=name, options=options, label=labelled(chosen.label, changes))
        code = solver_code.with_data(options).serving(judges)
        everywhere, swept = list(range(len(setup.points))), dict(zip(keys, values, strict=True))
        plain = chosen if keys else choice
        yield Competitor(choice, code, code.with_data_digest(), everywhere, plain, swept)


def file_competitor(setup: Setup, path: str, others: list[Competitor]) -> Competitor:
    file = read_solutions(user_path(path), setup.points[0].has_system)
    points = points_solved(setup, file)
    cases = [case for index in points for case in setup.cases(setup.points[index])]
    if not any(file.has(case) for case in cases):
        raise InputError(f"{path} has a solution for none of the study's cases")
    for doubt in doubts(setup, setup.points[points[0]], file):
        setup.notes.append(f"warning: {file.path.name}: {doubt}")
    taken = file.label in (competitor.chosen.label for competitor in others)
    choice = SolverChoice(name="", label=f"{file.label} (file)" if taken else file.label)
    content = digest([checksum(file.path).encode(), framework_digest().encode()])
    return Competitor(choice, file, content, points, choice)


def require_distinct_labels(competitors: list[Competitor]) -> None:
    if not competitors:
        raise InputError("no solvers are chosen; name at least one")
    seen = set()
    for competitor in competitors:
        for point in competitor.points:
            if (competitor.choice.label, point) in seen:
                raise InputError(
                    f"duplicate solver {competitor.choice.label!r}; give one of them another label"
                )
            seen.add((competitor.choice.label, point))
