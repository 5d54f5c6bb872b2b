"""Training a solver, inside a worker."""

import io
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import replace
from typing import Any, overload

import numpy as np

from ..experiment.draws.fingerprints import signature
from ..experiment.settings.scenario import solver_rng
from ..model.channels import Channels
from ..model.errors import InputError
from ..model.fading import TRAINING, draw_rng
from ..model.problem import Problem
from ..model.solver import Solver, TrainedSolver, as_given, as_posed, refusal
from .job import Job, Row, error_row, seed_like
from .tracking import usage

KEPT_BYTES, MOST_BYTES = 2**28, 2**29
"""Of the draws that are kept for the next pass over them, and of what a training may return."""


class TrainingProblems(Sequence[Problem]):
    """Each is made as it is read. `seconds` went into drawing them, and `seen` are their marks."""

    def __init__(self, job: Job, solver: Solver) -> None:
        assert job.training is not None
        self._job, self._set, self._solver = job, job.training, solver
        self._kept: dict[int, Channels] = {}
        self.seconds, self.seen = 0.0, bytearray(8 * len(self))

    def __len__(self) -> int:
        return self._set.count

    @overload
    def __getitem__(self, index: int) -> Problem: ...
    @overload
    def __getitem__(self, index: slice | Iterable[int]) -> list[Problem]: ...
    def __getitem__(self, index: Any) -> Problem | list[Problem]:
        """A slice, a list or array of indices, or a mask gives a list."""
        if isinstance(index, slice) or np.ndim(index):
            chosen = index if isinstance(index, slice) else np.asarray(index).tolist()
            return [self[position] for position in np.arange(len(self))[chosen]]
        index = range(len(self))[index]
        draw = self._kept.get(index) or self._draw(index)
        posed = as_posed(self._solver, replace(self._job, channels=draw).problem())
        return as_given(self._solver, posed)

    def _draw(self, index: int) -> Channels:
        began, scenario, seed = time.perf_counter(), self._job.scenario, self._set.seed
        if self._set.file:
            draw = scenario.with_links(self._set.file[index], draw_rng(index, seed, TRAINING))
        else:
            with usage.noted_in(set()):  # What a channel model reads is not the solver's data.
                draw = scenario.draw(draw_rng(index, seed, TRAINING), coupling=self._job.coupling)
        self.seen[8 * index : 8 * index + 8] = signature(draw)
        draw = scenario.estimate(draw, index, seed)
        size = sum(link.nbytes for link in draw.arrays if link is not None)
        if size * len(self._kept) < KEPT_BYTES:
            self._kept[index] = draw
        self.seconds += time.perf_counter() - began
        return draw


def run_training(job: Job, make: Callable[[], Solver], guard: AbstractContextManager[None]) -> Row:
    """Train a solver and return its row.

    The row has the arrays as its `solution`, and the marks of the draws as its `history`.
    """
    try:
        with guard:
            solver = make()
            assert isinstance(solver, TrainedSolver)
            problems = TrainingProblems(job, solver)
            if reason := refusal(solver, problems[0]):
                return {"status": "unsupported", "reason": reason}
            seed_like(rng := solver_rng(f"{job.solver} training", problems[0], 0, job.seed))
            began, drawing = time.perf_counter(), problems.seconds
            trained = solver.train(problems, rng)
            seconds = time.perf_counter() - began - (problems.seconds - drawing)
        packed = _packed(trained)
    except BaseException as error:
        return error_row(error)
    return {
        "status": "ok",
        "training_s": seconds,
        "solution": packed,
        "history": bytes(problems.seen),
    }


def _packed(trained: object) -> bytes:
    if not isinstance(trained, Mapping) or not all(isinstance(name, str) for name in trained):
        raise InputError(f"train returns {type(trained).__name__}; return a dict of arrays by name")
    buffer = io.BytesIO()
    np.save(buffer, np.array(list(trained), str))
    for name, value in trained.items():
        try:
            array = np.asarray(_detached(value))
        except ValueError:
            raise InputError(
                f"train returns arrays of different shapes as {name!r}; give each a name of its "
                f"own, as in {{f'{name}{{i}}': array for i, array in enumerate(arrays)}}"
            ) from None
        if array.dtype.hasobject:
            raise InputError(f"train returns {type(value).__name__} as {name!r}, which is no array")
        np.save(buffer, array)
    if buffer.tell() > MOST_BYTES:
        raise InputError(f"train returns {buffer.tell():,} bytes; the limit is {MOST_BYTES:,}")
    return buffer.getvalue()


def _detached(value: Any) -> Any:
    """PyTorch's tensors become arrays only without their gradients."""
    if isinstance(value, list | tuple):
        return [_detached(item) for item in value]
    return value.detach() if hasattr(value, "detach") else value


def loaded(solver: Solver, packed: bytes | None) -> Solver:
    if packed is not None and isinstance(solver, TrainedSolver):
        buffer = io.BytesIO(packed)
        solver.load({name: np.load(buffer) for name in np.load(buffer).tolist()})
    return solver
