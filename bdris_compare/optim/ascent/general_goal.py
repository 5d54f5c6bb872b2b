"""Make a goal of any objective, with a precoder, a power and an augmented Lagrangian."""

import math
from collections.abc import Sequence

import numpy as np

from ...model.arrays import Array
from ...model.objective import direction
from ...model.problem import Problem
from .finite_differences import COMPLEX, FiniteDifferences
from .goals import Goal, Variables
from .lagrangian import Multipliers, augmented
from .precoders import Parts, RegularisedPrecoder, UplinkPrecoder

BACKED_OFF = 0.3
"""The z of a start. At exactly 0 it could never leave the full budget."""


class GeneralGoal(Goal):
    """After the variables of its `form` comes z: the precoder takes exp(−z²) of the budget."""

    picks_streams = has_multipliers = True

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self.objective, self.scales = FiniteDifferences(problem), problem.row_scales[:, None]
        needs_beams = {"powers", "precoder"} & self.objective.shapes.keys()
        self.form = RegularisedPrecoder(problem) if needs_beams else UplinkPrecoder(problem)
        self.size = self.form.size + 2 - self.form.size % 2
        self.unit, self.memory, self.tolerance = direction(problem.objective), 12, 1e-9

    @property
    def is_flat(self) -> bool:
        return not self.objective.has_slope

    def attach(self, variables: Variables, value: Array) -> None:
        self.variables, self.value, self.score = variables, value, self._score

    def begin(self, states: Sequence[Multipliers], done: Array) -> None:
        self.states, self.done = states, done[: len(states)]
        self.multipliers: Multipliers | None = None

    def starts(self, count: int, rng: np.random.Generator) -> Array:
        return self.with_power(self.form.starts(count, rng), BACKED_OFF)

    def neighbours(self, variables: Array, count: int, rng: np.random.Generator) -> Array:
        rows = self.form.neighbours(variables[: self.form.size], count, rng)
        return self.with_power(rows, max(BACKED_OFF, abs(variables[self.form.size])))

    def with_power(self, rows: Array, z: float) -> Array:
        """Return the goal's variables for these variables of the form."""
        variables = np.zeros((len(rows), self.size))
        variables[:, : self.form.size], variables[:, self.form.size] = rows, z
        return variables

    def precoder(self, channel: Array, variables: Array) -> Array:
        amplitude = math.exp(-(variables[self.form.size] ** 2) / 2)
        return amplitude * self.form.precoder(amplitude * channel, variables[: self.form.size])

    def _score(self) -> None:
        self.value[:] = np.nan
        lanes = np.flatnonzero(self.done == 0)
        if self.multipliers is None or self.multipliers.weights.shape[-1] != len(lanes):
            self.multipliers = Multipliers.stacked([self.states[lane] for lane in lanes.tolist()])
        try:
            points, entries, slopes, moved = self.measure(lanes, thorough=False)
        except np.linalg.LinAlgError:  # A step to take back.
            return
        merit, weights = augmented(self.multipliers, entries)
        in_points = np.zeros_like(points)
        in_points[moved] = np.einsum("el,enl->nl", weights[: len(slopes)], slopes)
        if self.problem.min_sinr is not None:
            rates = self.objective.rows["rates"]
            in_floors = (
                weights[len(slopes) :] * math.log(2) / -np.expm1(-math.log(2) * points[rates])
            )
            in_points[rates] += in_floors
        self._pull_back(lanes, in_points, merit)

    def begin_review(self) -> None:
        self.objective.forget()

    def survey(self, count: int) -> tuple[Array, Array]:
        """Return the entries in so many lanes, and how each changes if its inputs double."""
        points, entries, slopes, _ = self.measure(np.arange(count), thorough=True)
        self.values, self.margin_scales = self.objective.values, self.objective.margin_scales
        return entries, np.sum(abs(slopes * points), axis=1)

    def measure(self, lanes: Array, thorough: bool) -> tuple[Array, Array, Array, Array]:
        """Return the points that the objective reads, and what `FiniteDifferences.at` says of them.

        After its entries come the floors' own, log(SINR/floor), which have no differences.
        """
        size, budget = self.form.size, self.problem.power
        variables = self.variables.values[:, lanes].T.copy()
        self.z = variables[:, size]
        self.amplitudes = np.exp(-(self.z**2) / 2)[:, None, None]
        channel = self.channel.transpose(3, 0, 1, 2)[lanes].copy().view(complex)[..., 0]
        self.powered, form_variables = self.amplitudes * channel, variables[:, :size].copy()
        parts = self.form.forward(self.powered, form_variables)
        self.variables.values[:size, lanes] = form_variables.T
        parts["transmit_power"] = budget * self.amplitudes**2
        if "channel" in self.objective.shapes:
            parts["channel"] = channel / self.scales
        if "precoder" in self.objective.shapes:
            parts["precoder"] = math.sqrt(budget) * self.amplitudes * parts["precoder"]
        self.parts, points = parts, np.empty((self.objective.size, len(lanes)))
        for name, rows in self.objective.rows.items():
            part = parts[name].reshape(len(lanes), -1).T
            points[rows] = np.concatenate([part.real, part.imag]) if name in COMPLEX else part
        entries, slopes, moved = self.objective.at(points, thorough)
        if self.problem.min_sinr is not None:
            sinr = np.expm1(math.log(2) * parts["rates"])
            entries = np.concatenate([entries, np.log(sinr / self.problem.min_sinr).T])
        return points, entries, slopes, moved

    def _pull_back(self, lanes: Array, in_points: Array, merit: Array) -> None:
        """Apply the chain rule, from the slopes in what the objective reads."""
        slopes: Parts = {}
        for name, rows in self.objective.rows.items():
            part = in_points[rows]
            if name in COMPLEX:
                part = part[: len(part) // 2] + 1j * part[len(part) // 2 :]
            slopes[name] = part.T.reshape(self.parts[name].shape)
        in_log_amplitude = np.zeros(len(lanes))
        if "transmit_power" in slopes:
            in_log_amplitude += 2 * _inner(slopes["transmit_power"], self.parts["transmit_power"])
        if "precoder" in slopes:
            in_log_amplitude += _inner(slopes["precoder"], self.parts["precoder"])
            slopes["precoder"] = (
                math.sqrt(self.problem.power) * self.amplitudes * slopes["precoder"]
            )
        in_powered, gradient, scale = self.form.backward(slopes)
        in_log_amplitude += _inner(in_powered, self.powered)
        slope = self.amplitudes * in_powered
        if "channel" in slopes:
            slope += slopes["channel"] / self.scales
        self.slope.transpose(3, 0, 1, 2)[lanes] = slope[..., None].view(float)
        self.variables.gradient[: self.form.size, lanes] = gradient.T
        self.variables.gradient[self.form.size, lanes] = -self.z * in_log_amplitude
        self.variables.scales[:, lanes] = scale.T
        # Where a difference has met NaN, the point is as bad as one whose value is.
        self.value[lanes] = np.where(
            np.isfinite(in_log_amplitude + merit + scale[:, 0]), merit, np.nan
        )


def _inner(a: Array, b: Array) -> Array:
    """Return Re tr(AᴴB) in each lane."""
    return (a.conj() * b).real.sum(axis=(1, 2))
