"""What graphs, loss, levels and coupling imply for the rest of a study."""

from collections.abc import Collection

from ..files.contents.impedance import read_impedance
from ..files.disk.paths import user_path
from ..model.arrays import Array
from ..model.cases import Architecture, Graph, Mode
from ..model.circuit.coupling import checked_impedance, dipole_impedance
from ..model.errors import InputError, listing
from ..model.problem import BUILT
from .scenario import Scenario
from .study import Spelling, Study


def with_circuits(
    study: Study, points: list[Scenario], chosen: Collection[str], spell: Spelling, notes: list[str]
) -> tuple[Study, list[Scenario]]:
    """The study with only the modes that are built, and reciprocal. `chosen` keys are the user's.

    It holds at every point of a sweep, so that all points have the same cases.
    """
    graphs = [kind for kind in study.architectures if isinstance(kind, Graph)]
    keys = [
        key
        for key in ("loss_ohm", "spacing", "levels", "bits")
        if any(getattr(p, key) for p in points)
    ]
    if study.coupling:
        keys.insert(0, "coupling")
    if not (causes := [*graphs[:1], *map(spell, keys)]):
        return study, points
    for point in points:
        if (point.bits and point.levels) or (point.spacing and study.coupling):
            pair = ("bits", "levels") if point.bits and point.levels else ("spacing", "coupling")
            raise InputError(
                f"{listing(map(spell, pair), 'and')} say the same thing; keep one of them"
            )
    if study.figure == "circuit":
        raise InputError(
            f"the figure 'circuit' counts a 2M-port network, and {causes[0]} an M-port one"
        )
    phases = keys == ["bits"] and Architecture.SINGLE in study.architectures
    built = [Mode.REFLECTIVE, Mode.TRANSMISSIVE] if phases else [Mode.REFLECTIVE]
    if unbuilt := [mode for mode in study.modes if mode not in built]:
        if "modes" in chosen or len(unbuilt) == len(study.modes):
            raise InputError(f"{causes[0]} is not built for {unbuilt[0]} mode: {BUILT}")
        notes.append(f"{listing(unbuilt, 'and')} mode left out, as {causes[0]} is not built for it")
        study = study.model_copy(update={"modes": tuple(m for m in study.modes if m in built)})
    wired = len(study.architectures) > 1 and Mode.REFLECTIVE in study.modes
    if Mode.TRANSMISSIVE in study.modes and len(study.architectures) > 1:
        notes.append("with bits, transmissive mode is single-connected only")
    if (wired or not phases) and not all(point.reciprocal for point in points):
        if "reciprocal" in chosen:
            raise InputError(
                f"{causes[0]} makes a circuit, always reciprocal; omit {spell('reciprocal')}"
            )
        notes.append(f"{causes[0]} describes a circuit, so the whole study is reciprocal")
        points = [point.replace(reciprocal=True) for point in points]
    return study, points


def coupling_of(
    study: Study, points: list[Scenario], spell: Spelling, notes: list[str]
) -> Array | None:
    """The study's own impedance matrix. Dipoles are checked too, before any work."""
    for point in points:
        point.require_one_geometry(study.coupling is not None)
        if point.spacing:
            dipole_impedance(point.cells, point.spacing)
    if study.coupling is None:
        if study.coupling_ghz or study.impedance_variable:
            what = spell("coupling_ghz") if study.coupling_ghz else f"Z={study.impedance_variable}"
            raise InputError(f"{what} describes a file; pass {spell('coupling')} too")
        return None
    impedance, lines = read_impedance(
        user_path(study.coupling), points[0].cells, study.impedance_variable, study.coupling_ghz
    )
    for cells in {point.cells for point in points}:
        checked_impedance(impedance, cells, f"Z of {study.coupling}")
    notes += lines
    return impedance
