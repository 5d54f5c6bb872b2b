"""The impedance matrix of the cells' antennas."""

import functools

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, frozen, shape_text
from ..errors import InputError
from .wiring import Z0

GRID_WIDTH, LENGTH = 8, 0.25
"""Dipoles in a row, and their length in wavelengths."""

ASYMMETRY = 1e-3
"""Printed data are symmetric only to about this share."""


def asymmetry(matrix: Array) -> float:
    """Return ‖Z − Zᵀ‖ as a share of ‖Z‖."""
    return float(np.linalg.norm(matrix - matrix.T) / (np.linalg.norm(matrix) or 1))


def checked_impedance(
    values: ArrayLike, cells: int, name: str = "coupling", allowed_asymmetry: float = ASYMMETRY
) -> Array:
    """Return Z in ohms, exactly symmetric. Refuse one that no passive reciprocal array has."""
    impedance = frozen(values, complex, name)
    if impedance.shape != (cells, cells):
        raise InputError(f"{name} is {shape_text(impedance.shape)}, but there are {cells} cells")
    if asymmetry(impedance) > allowed_asymmetry:
        raise InputError(
            f"{name} is not symmetric, as the impedance matrix of antennas must be: "
            f"it differs from its transpose by {asymmetry(impedance):.1%}"
        )
    impedance = (impedance + impedance.T) / 2
    lowest, highest = np.linalg.eigvalsh(impedance.real)[[0, -1]]
    if not lowest > 1e-12 * highest:
        raise InputError(
            f"{name} is not passive: its real part has the eigenvalue {lowest:.3g} ohm, "
            "and all must be positive; if that is noise, add the antennas' loss to the diagonal"
        )
    return frozen(impedance, complex, name)


@functools.lru_cache(maxsize=8)
def dipole_impedance(cells: int, spacing: float) -> Array:
    """Return Z of quarter-wave dipoles along y, on a grid 8 wide of this pitch (in λ).

    Each is matched alone, by a coil and a resistor in series that bring it to Z0.
    """
    if cells > GRID_WIDTH and spacing < LENGTH:
        raise InputError(
            f"at a spacing of {spacing:g} wavelengths the dipoles overlap; use {LENGTH} or more"
        )
    nodes, weights = np.polynomial.legendre.leggauss(24)
    # The current has a kink at the centre, so each arm is integrated apart.
    along = np.concatenate([nodes - 1, nodes + 1]) * LENGTH / 4
    k = 2 * np.pi
    currents = (
        np.tile(weights, 2)
        * LENGTH
        / 4
        * np.sin(k * (LENGTH / 2 - abs(along)))
        / np.sin(k * LENGTH / 2)
    )
    rows, columns = np.divmod(np.arange(cells), GRID_WIDTH)
    by_offset = np.full((rows[-1] + 1, GRID_WIDTH), complex(Z0))
    for row, column in list(np.ndindex(len(by_offset), min(cells, GRID_WIDTH)))[1:]:
        u = row * spacing + along - along[:, None]
        d = np.hypot(column * spacing, u)
        field = (u / d) ** 2 * (3 / d**2 + 3j * k / d - k**2) - (1j * k + 1 / d) / d + k**2
        by_offset[row, column] = (
            377j / (4 * np.pi * k) * currents @ (field * np.exp(-1j * k * d) / d) @ currents
        )
    impedance = by_offset[abs(rows - rows[:, None]), abs(columns - columns[:, None])]
    return checked_impedance(impedance, cells, f"the coupling at a spacing of {spacing:g}")


def dipole_correlation(cells: int, spacing: float) -> Array:
    """Return the correlation of those dipoles under isotropic scattering.

    It is mutual resistance over radiation resistance.
    """
    correlation = dipole_impedance(cells, spacing).real / radiation_resistance()
    np.fill_diagonal(correlation, 1)
    return correlation


def radiation_resistance() -> float:
    """Return one dipole's radiation resistance in ohms, which is the integral of its far field."""
    cosines, weights = np.polynomial.legendre.leggauss(24)
    arm = np.pi * LENGTH
    pattern = (np.cos(arm * cosines) - np.cos(arm)) ** 2 / (1 - cosines**2)
    return float(377 / (2 * np.pi * np.sin(arm) ** 2) * weights @ pattern)


def whitening(impedance: Array) -> Array:
    """Return S = √Z0·(Re Z)^(−1/2).

    Any passive circuit acts as I − S² + S Θ S, for a contraction Θ.
    """
    values, vectors = np.linalg.eigh(impedance.real)
    return vectors * np.sqrt(Z0 / values) @ vectors.T
