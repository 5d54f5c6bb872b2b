"""`--save-solutions`: each solver's designs, in the form that `score` reads."""

from collections import defaultdict
from pathlib import Path

from ..experiment.draws.fingerprints import draw_ids
from ..experiment.plan.series import Plan, Series
from ..files.contents.solutions import write_solutions
from ..files.formats.writing import require_replaceable
from ..model.errors import InputError
from ..model.limits import require_within
from ..plugins.code import Code
from ..storage.store import Store
from . import exchange


def solution_files(plan: Plan, folder: Path) -> dict[Path, list[Series]]:
    """The series that go into each file, once it is sure that the files may be written."""
    if folder.is_file() or folder.suffix in (".mat", ".npz"):
        raise InputError(f"--save-solutions takes a folder, for a .mat file a solver, not {folder}")
    files = defaultdict(list)
    for series in plan.series:
        if isinstance(series.competitor.source, Code):
            path = folder / f"{exchange.file_stem(series.competitor.choice.label)}.mat"
            files[exchange.numbered(path, plan.setup, series.point)].append(series)
    for path, group in files.items():
        require_replaceable(path, "solutions", plan.setup.inputs)
        cells = plan.setup.points[group[0].point].cells
        entries = sum(series.case.nonzero_entries(cells) for series in group)
        require_within("unpacked bytes", 16 * entries * plan.setup.trials, str(path))
    return files


def save(plan: Plan, store: Store, path: Path, group: list[Series]) -> None:
    setup = plan.setup
    cases = {s.case.suffix: store.solutions(s.key, setup.trials) for s in group}
    if any(packed for solves in cases.values() for packed, _ in solves):
        identities = draw_ids(setup, setup.points[group[0].point])
        write_solutions(
            path, group[0].competitor.choice.label, identities, cases, exchange.user_order(setup)
        )
