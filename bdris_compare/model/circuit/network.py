"""From components to the scattering matrix, and back. Every matrix is a stack of blocks."""

import numpy as np

from ..arrays import Array
from .wiring import Z0, Circuit

LARGEST = 1e8
"""Z0·B is cut to this at a short circuit. That moves Φ by about as little as rounding then does."""


def scattering(admittance: Array) -> Array:
    """Return Φ = 2(I + Z0·Y)⁻¹ − I."""
    eye = np.eye(admittance.shape[-1])
    return 2 * np.linalg.inv(eye + Z0 * admittance) - eye


def scattering_of(circuit: Circuit, values: Array, loss_ohm: float = 0.0) -> Array:
    """Return Φ of components with these susceptances, each in series with a resistance."""
    return scattering(circuit.blocks(1j * values / (1 + 1j * values * loss_ohm)))


def coupled(phi: Array, impedance: Array) -> Array:
    """Return I − 2·Z0·(Y⁻¹ + Z)⁻¹ for an M×M Φ, in a form that holds at short and open circuits."""
    eye = np.eye(len(phi))
    return (
        eye
        - 2 * Z0 * np.linalg.solve((Z0 * (eye + phi) + impedance @ (eye - phi)).T, (eye - phi).T).T
    )


def nearest_values(circuit: Circuit, phi: Array, known: Array | None = None) -> tuple[Array, float]:
    """Return the allowed values nearest to those of Φ, or to `known` ones.

    The second result is the distance of their Φ from this one.
    """
    allowed = [
        circuit.rounded(values)
        for values in (recovered(circuit, phi) if known is None else [known])
    ]
    distances = [float(np.linalg.norm(scattering_of(circuit, values) - phi)) for values in allowed]
    return allowed[np.argmin(distances)], min(distances)


def recovered(circuit: Circuit, phi: Array) -> list[Array]:
    """Return candidates for the components' values that give a symmetric unitary Φ."""
    vectors, values = _spectrum(phi)
    shorts = abs(values) > 0.1 * LARGEST

    def assembled(eigenvalues: Array) -> Array:
        blocks = vectors * eigenvalues[:, None] @ vectors.swapaxes(1, 2)
        for g in np.flatnonzero(shorts.any(axis=1)) if sparse else ():
            blocks[g] += _into_the_pattern(blocks[g], vectors[g][:, shorts[g]], circuit)
        return circuit.values(blocks / Z0)

    sparse = circuit.width < circuit.group_size - 1
    candidates = [assembled(values)]
    if sparse and shorts.any():
        # Or else the components that lie wholly in the shorted directions are the shorts.
        rows, (i, j) = (vectors * shorts[:, None]).reshape(circuit.cells, -1), circuit.edges.T
        within = np.sum(np.concatenate([rows, (rows[i] - rows[j]) / np.sqrt(2)]) ** 2, axis=1)
        candidates.append(np.where(within > 1 - 1e-9, LARGEST / Z0, assembled(values * ~shorts)))
    return candidates


def _spectrum(phi: Array) -> tuple[Array, Array]:
    """Return the real eigenvectors that Z0·B has in common with Φ, and its eigenvalues."""
    size = phi.shape[1]
    vectors = np.ones(phi.shape)
    if size > 1:
        # Turned away from −1, the Cayley transform of Φ is a real symmetric matrix of modest size.
        turned = np.exp([1j, 2.3j, -1.7j])[:, None, None, None] * (phi + phi.swapaxes(1, 2)) / 2
        forms = np.linalg.inv(np.eye(size) + turned).imag
        mildest = forms[abs(forms).max((2, 3)).argmin(0), np.arange(len(phi))]
        vectors = np.linalg.eigh(mildest)[1]
    phases = np.angle(np.sum(vectors * (phi @ vectors), axis=1))
    values = -np.tan(phases / 2)
    return vectors, np.where(
        abs(values) < LARGEST, values, LARGEST
    )  # Of one sign, lest they cancel.


def _into_the_pattern(block: Array, shorted: Array, circuit: Circuit) -> Array:
    """Return the change of B in the shorted directions that fits best.

    Φ says nothing of B·v for a shorted direction v.
    """
    from scipy.sparse.linalg import LinearOperator, lsqr

    outside = ~(circuit.connections | np.eye(len(block), dtype=bool))

    def change(free: Array) -> Array:
        half = shorted @ free.reshape(shorted.T.shape)
        return half + half.T

    def pull(misfit: Array) -> Array:
        kept = misfit.reshape(block.shape) * outside
        return (shorted.T @ (kept + kept.T)).ravel()

    operator = LinearOperator(
        (block.size, shorted.size), lambda free: (change(free) * outside).ravel(), pull
    )
    return change(
        lsqr(operator, -(block * outside).ravel(), atol=0, btol=0, conlim=1e12, iter_lim=300)[0]
    )
