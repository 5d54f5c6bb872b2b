"""`wideband` follows the manual's formula for links of any length."""

import numpy as np
import pytest

import bdris_compare as bc


def problem_with(tones, **links):
    draw = bc.Channels(np.ones((8, 1)), np.ones((8, 1)), None, links=links)
    system = f"wideband[tones={tones},taps=1]"
    return draw.problem(bc.Case("reflective", "single"), 1, 1, system=system)


@pytest.mark.parametrize(("taps", "tones"), [(3, 16), (16, 16), (17, 16), (32, 16), (7, 2)])
def test_no_tap_is_dropped(taps, tones):
    rng = np.random.default_rng(0)
    G, H, Hd = (rng.normal(size=(taps, rows, 1, 2)) @ [1, 1j] for rows in (8, 8, 1))
    phases = np.exp(-2j * np.pi * np.outer(range(tones), range(taps)) / tones)
    cascade = (phases @ H[..., 0].conj()) * (phases @ G[..., 0])
    expected = cascade.sum(axis=1) + phases @ Hd[:, 0, 0].conj()
    design = bc.Solution(variables={"surface": (np.eye(8), None), "precoder": np.ones(tones)})
    channel = bc.effective_channel(problem_with(tones, G_taps=G, H_taps=H, Hd_taps=Hd), design)
    assert channel.ravel() == pytest.approx(expected)


@pytest.mark.parametrize("shape", [(8, 1), (2, 8, 3), (2, 1, 8)])
def test_a_link_of_another_shape_is_refused(shape):
    with pytest.raises(bc.InputError, match="needs G_taps as taps×M×N"):
        problem_with(4, G_taps=np.ones(shape), H_taps=np.ones((2, 8, 1)))
