"""The built-in channel models, against their moments."""

import numpy as np
import pytest
from scipy.special import j0

import bdris_compare as bc
from bdris_compare.model.circuit.coupling import dipole_correlation, radiation_resistance
from bdris_compare.model.fading import TRAINING, draw_rng

UNIT = bc.Scenario(cells=12, antennas=3, reference_loss_db=0, path_loss_exponent=0)
ROW, COLUMN = np.divmod(np.arange(12), 8)
DISTANCES = np.hypot(ROW[:, None] - ROW, COLUMN[:, None] - COLUMN)


def dipoles_in_isotropic_scattering(spacing):
    """The mean of the phase between two places, over the far field of a quarter-wave dipole."""
    angle = np.linspace(0, np.pi, 2001)[1:-1, None, None]
    field = (np.cos(np.pi / 4 * np.cos(angle)) - np.cos(np.pi / 4)) ** 2 / np.sin(angle)
    along, across = (2 * np.pi * spacing * (x[:, None] - x) for x in (ROW, COLUMN))
    return (field * np.cos(along * np.cos(angle)) * j0(across * np.sin(angle))).sum(0) / field.sum()


def columns(scenario, count=1000, **more):
    """Of all links at the surface, in many draws."""
    draws = (scenario.draw(trial, 3, **more) for trial in range(count))
    return np.hstack([np.hstack([d.bs_to_surface, d.reflective, d.transmissive]) for d in draws])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("settings", "correlation"),
    [
        ({"fading": "correlated[spacing=0.2]"}, np.sinc(0.4 * DISTANCES)),
        ({"fading": "correlated", "spacing": 0.25}, dipoles_in_isotropic_scattering(0.25)),
        # Waves from all directions alike are isotropic scattering too.
        ({"fading": "geometric"}, np.sinc(DISTANCES)),
    ],
)
def test_the_cells_have_unit_power_and_their_correlation(settings, correlation):
    found = columns(UNIT.replace(**settings))
    assert abs(found @ found.conj().T / found.shape[1] - correlation).max() < 0.06
    assert abs(found @ found.T / found.shape[1]).max() < 0.06


def test_coupling_and_correlation_come_from_the_same_dipoles():
    assert radiation_resistance() == pytest.approx(13.44, abs=0.01)
    expected = dipoles_in_isotropic_scattering(0.25)
    assert dipole_correlation(12, 0.25) == pytest.approx(expected, abs=1e-4)
    assert expected[0, 1] == pytest.approx(np.sinc(0.5), abs=0.08)


@pytest.mark.parametrize(
    "settings",
    [
        {"fading": "correlated", "spacing": 0.25, "sweep": {"fading.spacing": [0.25, 0.5]}},
        {"fading": "correlated[spacing=0.5]", "spacing": 0.25},
        {"fading": "correlated[spacing=0.5]", "coupling": "z.npz"},
    ],
)
def test_two_spacings_are_refused(settings):
    with pytest.raises(bc.InputError, match=r"fading.spacing 0.5 conflicts with"):
        bc.run_study(**settings)


@pytest.mark.slow
def test_a_coupling_file_shapes_correlated_fading():
    impedance = np.array([[50, 30 + 5j], [30 + 5j, 50]])
    scenario = UNIT.replace(cells=2, fading="correlated")
    found = columns(scenario, 400, coupling=impedance)
    assert np.mean(found[0] * found[1].conj()) == pytest.approx(0.6, abs=0.06)
    np.savez("z.npz", Z=impedance)
    settings = scenario.model_dump(exclude_defaults=True) | {"architectures": "single", "trials": 1}
    frame = bc.run_study(**settings, coupling="z.npz", solvers="random-phase", jobs=1)
    problem = scenario.problem("reflective", "single", coupling=impedance)
    assert frame["upper_bound"][0] == pytest.approx(bc.upper_bound(problem))


@pytest.mark.slow
@pytest.mark.parametrize("paths", [1, 2])
def test_geometric_links_have_the_rank_of_their_paths_and_normal_entries(paths):
    scenario = UNIT.replace(fading=f"geometric[paths={paths}]")
    assert np.linalg.matrix_rank(scenario.draw().bs_to_surface) == paths
    assert np.mean(abs(columns(scenario)) ** 4) == pytest.approx(2, rel=0.12)
    larger = scenario.replace(cells=24).draw()
    assert larger.bs_to_surface[:12] == pytest.approx(scenario.draw().bs_to_surface)


def test_a_generator_gives_the_trials_draw_once_and_training_never_does():
    rng, first = draw_rng(4, 7), UNIT.draw(4, 7).bs_to_surface
    assert (UNIT.draw(rng).bs_to_surface == first).all()
    assert not np.isin(UNIT.draw(rng).bs_to_surface, first).any()
    assert not np.isin(UNIT.draw(draw_rng(4, 7, TRAINING)).bs_to_surface, first).any()
