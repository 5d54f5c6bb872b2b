"""Each built-in system against the manual's equations and budgets, written again in plain NumPy.

The channels, the budgets, the designs and the users of each mode are all made here. So no expected
number has passed through the code under test.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pytest
from scipy.linalg import block_diag

import bdris_compare as bc
from bdris_compare.model.system import systems

CELLS, GROUPS = 6, 2
BLOCK_SIZES = {"single": 1, "group": 3, "full": 6}
POWER_DBM, POWER = 23, 10**2.3 / 1000
ALL_MODES = ("reflective", "transmissive", "hybrid")


def normal(rng, *shape):
    return (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / np.sqrt(2)


def squared_norm(array):
    return np.sum(abs(np.asarray(array)) ** 2)


def with_power(watts, rng, *shape):
    array = normal(rng, *shape)
    return array * np.sqrt(watts / squared_norm(array))


def lossless(rng, size, count=1):
    """Return `count` matrices with blocks of this size and ΣΦᵢᴴΦᵢ = I."""
    tall = [np.linalg.qr(normal(rng, count * size, size))[0] for _ in range(CELLS // size)]
    return [block_diag(*(np.split(block, count)[i] for block in tall)) for i in range(count)]


def phases(rng):
    return np.exp(2j * np.pi * rng.random(CELLS))


@dataclass(frozen=True)
class Setting:
    """One draw for all users, reflective ones first, and the case that is posed on it."""

    mode: str
    architecture: str
    front: int
    back: int
    user_antennas: int
    G: np.ndarray
    H: np.ndarray
    Hd: np.ndarray
    links: dict
    noise_dbm: np.ndarray
    weights: np.ndarray

    @property
    def users(self):
        """The numbers of the users that the mode serves."""
        front, back = range(self.front), range(self.front, self.front + self.back)
        return {"reflective": [*front], "transmissive": [*back], "hybrid": [*front, *back]}[
            self.mode
        ]

    @property
    def precoder_shape(self):
        return self.G.shape[1], len(self.users) * self.user_antennas

    @property
    def block_size(self):
        return BLOCK_SIZES[self.architecture]

    def columns(self, user):
        return slice(user * self.user_antennas, (user + 1) * self.user_antennas)

    def channel(self, surface_of):
        """Return E, in which user k has the rows h_d,kᴴ + h_kᴴ·surface_of(k)·G."""
        rows = []
        for user in self.users:
            h, direct = self.H[:, self.columns(user)], self.Hd[:, self.columns(user)]
            rows.append(direct.conj().T + h.conj().T @ surface_of(user) @ self.G)
        return np.vstack(rows)

    def two_sided_channel(self, phi_r, phi_t):
        return self.channel(lambda user: phi_r if user < self.front else phi_t)

    def sides(self, rng):
        """Return a random pair (Φr, Φt) of the case."""
        if self.mode == "hybrid":
            return lossless(rng, self.block_size, 2)
        pair = [*lossless(rng, self.block_size), np.zeros((CELLS, CELLS))]
        return pair if self.mode == "reflective" else pair[::-1]


class Slot(NamedTuple):
    share: float
    E: np.ndarray
    W: np.ndarray
    further_noise: np.ndarray | float = 0.0


class Model:
    """What the manual says of a system. This one is the paper's, and the others extend it."""

    system = "surface"
    modes, architectures, user_antennas = ALL_MODES, tuple(BLOCK_SIZES), (1, 2)
    antennas, front, back = 4, 3, 2

    def links(self, setting, rng):
        return {}

    def design(self, setting, rng):
        """Return a random design that is exactly at every budget."""
        precoder = with_power(POWER, rng, *setting.precoder_shape)
        return {"surface": setting.sides(rng), "precoder": precoder}

    def slots(self, setting, surface, precoder):
        return [Slot(1, setting.two_sided_channel(*surface), precoder)]

    def spent(self, setting, **design):
        """Return the share of each budget that the design takes."""
        precoders = design.get("precoders") or [design["precoder"]]
        return [squared_norm(precoder) / POWER for precoder in precoders]


class Wideband(Model):
    system = "wideband[tones=5,taps=3]"

    def links(self, setting, rng):
        flat = {"G_taps": setting.G, "H_taps": setting.H, "Hd_taps": setting.Hd}
        return {
            name: np.std(link) * normal(rng, 3, *link.shape)
            for name, link in flat.items()
            if link.any()
        }

    def design(self, setting, rng):
        # The tones have unequal powers, so some of them are over the budget of the mean.
        precoder = with_power(5 * POWER, rng, 5, *setting.precoder_shape)
        return {"surface": setting.sides(rng), "precoder": precoder}

    def slots(self, setting, surface, precoder):
        links = {"Hd_taps": [0 * setting.Hd]} | setting.links
        for tone in range(5):
            delays = np.exp(-2j * np.pi * np.arange(3) * tone / 5)
            G = sum(delay * tap for delay, tap in zip(delays, links["G_taps"], strict=True))
            H, Hd = (
                sum(delay * tap.conj().T for delay, tap in zip(delays, links[name], strict=False))
                for name in ("H_taps", "Hd_taps")
            )
            flat = replace(setting, G=G, H=H.conj().T, Hd=Hd.conj().T)
            yield Slot(1 / 5, flat.two_sided_channel(*surface), precoder[tone])

    def spent(self, setting, surface, precoder):
        return [np.mean([squared_norm(tone) for tone in precoder]) / POWER]


class Stacked(Model):
    system = "stacked[layers=4,gap=0.7,pitch=0.4,width=4]"
    layers, gap, pitch, width = 4, 0.7, 0.4, 4
    modes, antennas = ("reflective",), 7

    def diffraction(self):
        """Return S, before it is scaled down."""
        S = np.zeros((CELLS, CELLS), complex)
        for m, n in np.ndindex(S.shape):
            across, up = m % self.width - n % self.width, m // self.width - n // self.width
            d = np.linalg.norm([self.pitch * across, self.pitch * up, self.gap])
            S[m, n] = self.pitch**2 * self.gap / d**2 * (1 / (2 * np.pi * d) - 1j)
            S[m, n] *= np.exp(2j * np.pi * d)
        return S

    def design(self, setting, rng):
        return {
            "layers": [lossless(rng, setting.block_size)[0] for _ in range(self.layers)],
            "precoder": with_power(POWER, rng, setting.precoder_shape[1]),
        }

    def slots(self, setting, layers, precoder):
        S, (first, second, third, fourth) = self.diffraction(), layers
        assert np.linalg.norm(S, 2) < 1
        W = np.zeros(setting.precoder_shape, complex)
        for stream, amplitude in enumerate(precoder):
            W[stream, stream] = amplitude
        return [Slot(1, setting.channel(lambda _: fourth @ S @ third @ S @ second @ S @ first), W)]


class CloseDigitalStack(Stacked):
    """Its layers are so close that S would amplify."""

    system = "stacked[layers=2,gap=0.2,pitch=0.6,width=3,digital=true]"
    layers, gap, pitch, width = 2, 0.2, 0.6, 3
    antennas = 2

    def design(self, setting, rng):
        precoder = with_power(POWER, rng, *setting.precoder_shape)
        return super().design(setting, rng) | {"precoder": precoder}

    def slots(self, setting, layers, precoder):
        S, (first, second) = self.diffraction(), layers
        gain = np.linalg.norm(S, 2)
        assert gain > 1
        return [Slot(1, setting.channel(lambda _: second @ (S / gain) @ first), precoder)]


class Interference(Model):
    system = "interference[transmitters=3]"
    antennas, front, back = 6, 3, 6

    def design(self, setting, rng):
        shape = np.array(setting.precoder_shape) // 3
        precoders = [with_power(POWER, rng, *shape) for _ in range(3)]
        return {"surface": setting.sides(rng), "precoders": precoders}

    def slots(self, setting, surface, precoders):
        return [Slot(1, setting.two_sided_channel(*surface), block_diag(*precoders))]


class Active(Model):
    """The amplifiers' noise is a good part of their output, and of what the users hear."""

    system = "active[output_dbm=-12,noise_dbm=-47]"
    output, noise = 10**-1.2 / 1000, 10**-4.7 / 1000
    modes, user_antennas = ("reflective",), (1,)

    def design(self, setting, rng):
        design = {
            "surface": lossless(rng, setting.block_size)[0],
            "gains": rng.uniform(1, 3, CELLS),
            "precoder": with_power(POWER, rng, *setting.precoder_shape),
        }
        return design | {"gains": design["gains"] / np.sqrt(self.spent(setting, **design)[1])}

    def slots(self, setting, surface, gains, precoder):
        A = np.diag(gains)
        heard = [squared_norm(setting.H[:, user].conj() @ surface @ A) for user in setting.users]
        E = setting.channel(lambda _: surface @ A)
        return [Slot(1, E, precoder, self.noise * np.array(heard))]

    def spent(self, setting, surface, gains, precoder):
        A = np.diag(gains)
        output = squared_norm(A @ setting.G @ precoder) + self.noise * squared_norm(A)
        return [squared_norm(precoder) / POWER, output / self.output]


class Sectors(Model):
    system = "sectors[count=3]"
    modes, front = ("reflective",), 5

    def design(self, setting, rng):
        precoder = with_power(POWER, rng, *setting.precoder_shape)
        return {"sectors": lossless(rng, setting.block_size, 3), "precoder": precoder}

    def slots(self, setting, sectors, precoder):
        sector_of = [0, 1, 2, 0, 1]
        return [Slot(1, setting.channel(lambda user: sectors[sector_of[user]]), precoder)]


class CoupledPhases(Model):
    system = "coupled-phases"
    modes, architectures = ("hybrid",), ("single",)

    def design(self, setting, rng):
        precoder = with_power(POWER, rng, *setting.precoder_shape)
        return {"split": phases(rng), "phases": phases(rng), "precoder": precoder}

    def slots(self, setting, split, phases, precoder):
        alpha, theta = np.angle(split), np.angle(phases)
        reflected = np.exp(1j * theta) * np.cos(alpha)
        transmitted = 1j * np.exp(1j * theta) * np.sin(alpha)
        E = setting.two_sided_channel(np.diag(reflected), np.diag(transmitted))
        return [Slot(1, E, precoder)]


class ModeSwitching(Model):
    system = "mode-switching"
    modes, architectures = ("hybrid",), ("single",)

    def design(self, setting, rng):
        return {
            "reflects": rng.permutation([1.0, 1, 1, 1, 0, 0]),
            "phases": phases(rng),
            "precoder": with_power(POWER, rng, *setting.precoder_shape),
        }

    def slots(self, setting, reflects, phases, precoder):
        reflected, transmitted = (np.where(reflects == side, phases, 0) for side in (1, 0))
        E = setting.two_sided_channel(np.diag(reflected), np.diag(transmitted))
        return [Slot(1, E, precoder)]


class TimeSwitching(Model):
    system = "time-switching"
    modes = ("hybrid",)

    def design(self, setting, rng):
        return {
            "share": 0.3,
            "reflecting": lossless(rng, setting.block_size)[0],
            "transmitting": lossless(rng, setting.block_size)[0],
            "precoders": [with_power(POWER, rng, *setting.precoder_shape) for _ in range(2)],
        }

    def slots(self, setting, share, reflecting, transmitting, precoders):
        off = np.zeros((CELLS, CELLS))
        return [
            Slot(share, setting.two_sided_channel(reflecting, off), precoders[0]),
            Slot(1 - share, setting.two_sided_channel(off, transmitting), precoders[1]),
        ]


MODELS = [
    Model(),
    Wideband(),
    Stacked(),
    CloseDigitalStack(),
    Interference(),
    Active(),
    Sectors(),
    CoupledPhases(),
    ModeSwitching(),
    TimeSwitching(),
]


def name_of(model):
    return model.system if isinstance(model, Model) else None


every_model = pytest.mark.parametrize("model", MODELS, ids=name_of)


def setting_of(model, mode=None, architecture=None, user_antennas=1, direct=True):
    """Return a draw in which the surface, the direct link and the noise all matter."""
    rng, users = np.random.default_rng(5), model.front + model.back
    setting = Setting(
        mode or model.modes[-1],
        architecture or model.architectures[len(model.architectures) // 2],
        model.front,
        model.back,
        user_antennas,
        G=1e-3 * normal(rng, CELLS, model.antennas),
        H=1e-2 * normal(rng, CELLS, users * user_antennas),
        Hd=1e-5 * normal(rng, model.antennas, users * user_antennas) * direct,
        links={},
        noise_dbm=rng.uniform(-82, -74, users),
        weights=rng.uniform(0.5, 2, users),
    )
    return replace(setting, links=model.links(setting, rng))


def problem_of(model, setting, **more):
    """Pose the problem as a study does, from the options as text and the powers in dBm."""
    scenario = bc.Scenario(
        system=model.system,
        cells=CELLS,
        groups=GROUPS,
        antennas=model.antennas,
        reflective_users=setting.front,
        transmissive_users=setting.back,
        user_antennas=setting.user_antennas,
        power_dbm=POWER_DBM,
        noise_dbm=setting.noise_dbm,
        weights=setting.weights,
        **more,
    )
    Hr, Ht = np.hsplit(setting.H, [setting.front * setting.user_antennas])
    channels = bc.Channels(
        setting.G, Hr, Ht, setting.Hd if setting.Hd.any() else None, setting.links
    )
    return scenario.problem(setting.mode, setting.architecture, channels)


def score_of(model, setting, design, **more):
    return bc.evaluate(problem_of(model, setting, **more), bc.Solution(variables=design))


def at_the_budgets(model):
    setting = setting_of(model)
    return setting, model.design(setting, np.random.default_rng(1))


def rates_in(slot, setting):
    """Return each user's log2 det(I + SᴴC⁻¹S)."""
    noise = 10 ** (setting.noise_dbm[setting.users] / 10) / 1000 + slot.further_noise
    rates = []
    for place, watts in enumerate(noise):
        received = slot.E[setting.columns(place)] @ slot.W
        S = received[:, setting.columns(place)]
        others = np.delete(received, setting.columns(place), axis=1)
        identity = np.eye(len(S))
        C = watts * identity + others @ others.conj().T
        rates.append(np.log2(np.linalg.det(identity + S.conj().T @ np.linalg.inv(C) @ S).real))
    return np.array(rates)


def figures_of(model, setting, design):
    """Return the users' rates, and the value of each objective."""
    slots, weights = list(model.slots(setting, **design)), setting.weights[setting.users]

    def mean(figure):
        return sum(slot.share * figure(slot) for slot in slots)

    def received(slot):
        by_user = np.split(slot.E @ slot.W, len(weights))
        return weights @ [squared_norm(rows) for rows in by_user]

    rates, sent = mean(lambda slot: rates_in(slot, setting)), mean(lambda s: squared_norm(s.W))
    return rates, {
        "sum-rate": weights @ rates,
        "min-rate": min(weights * rates),
        "received-power": mean(received),
        "channel-gain": mean(lambda slot: squared_norm(slot.E)),
        "energy-efficiency[static_w=0.05,amplifier=0.4]": weights @ rates / (sent / 0.4 + 0.05),
    }


def scaled(design, name, index, factor):
    """Return the design with a variable, or with one member of its list, times the factor."""
    if not isinstance(design[name], list):
        return design | {name: factor * design[name]}
    members = [factor * each if index in (i, None) else each for i, each in enumerate(design[name])]
    return design | {name: members}


def precoders_name(design):
    return "precoders" if "precoders" in design else "precoder"


def test_every_built_in_system_has_a_formula_here():
    assert {model.system.partition("[")[0] for model in MODELS} == set(systems.built_in)


@pytest.mark.parametrize("direct", [True, False], ids=["direct", "blocked"])
@pytest.mark.parametrize(
    ("model", "mode"), [(model, mode) for model in MODELS for mode in model.modes], ids=name_of
)
def test_the_rates_are_those_of_the_formula(model, mode, direct):
    for architecture in model.architectures:
        for user_antennas in model.user_antennas:
            setting = setting_of(model, mode, architecture, user_antennas, direct)
            design = model.design(setting, np.random.default_rng(1))
            score, (rates, values) = (
                score_of(model, setting, design),
                figures_of(model, setting, design),
            )
            assert score.user_rates == pytest.approx(rates, rel=1e-9)
            assert score.sum_rate == pytest.approx(values["sum-rate"], rel=1e-9)
            assert score.violation < 1e-12


@every_model
def test_each_objective_has_the_value_of_its_formula(model):
    setting, design = at_the_budgets(model)
    design = scaled(design, precoders_name(design), 0, 0.6)
    for objective, value in figures_of(model, setting, design)[1].items():
        score = score_of(model, setting, design, objective=objective)
        assert score.objective_value == pytest.approx(value, rel=1e-9, abs=0), objective


@every_model
@pytest.mark.parametrize(("share", "excess"), [(0.5, 0), (1, 0), (1.001, 0.001), (3, 2)])
def test_each_precoder_violates_its_budget_by_its_excess(model, share, excess):
    setting, design = at_the_budgets(model)
    for index in range(len(design.get("precoders", [None]))):
        changed = scaled(design, precoders_name(design), index, np.sqrt(share))
        assert model.spent(setting, **changed)[index] == pytest.approx(share)
        score = score_of(model, setting, changed)
        assert (score.excess_power, score.violation) == pytest.approx((excess, excess), abs=1e-12)


def test_the_papers_system_tells_a_solver_for_any_system_its_budget():
    setting, design = at_the_budgets(model := Model())
    problem = problem_of(model, setting)
    nearest = problem.system.variables(problem)["precoder"].nearest(5 * design["precoder"])
    assert nearest == pytest.approx(design["precoder"])


@pytest.mark.parametrize("model", [Interference(), TimeSwitching()], ids=name_of)
def test_a_silent_precoder_lends_nothing_to_another(model):
    setting, design = at_the_budgets(model)
    design = scaled(scaled(design, "precoders", 1, 0), "precoders", 0, np.sqrt(1.2))
    assert score_of(model, setting, design).violation == pytest.approx(0.2)


@pytest.mark.parametrize("name", ["gains", "precoder"])
@pytest.mark.parametrize("factor", [0.7, 1, 1.001, 1.5])
def test_the_amplifiers_violate_their_budget_by_their_excess_output(name, factor):
    setting, design = at_the_budgets(model := Active())
    design = scaled(design, name, None, factor)
    excess = max(0, model.spent(setting, **design)[1] - 1)
    assert score_of(model, setting, design).constraints == pytest.approx(excess, abs=1e-12)


@pytest.mark.parametrize(("share", "excess"), [(1, 0), (1.01, 0.01)])
def test_one_amplifier_may_fill_the_budget_with_its_own_noise(share, excess):
    setting, design = at_the_budgets(model := Active())
    gains = np.sqrt(share * model.output / model.noise) * np.eye(CELLS)[2]
    score = score_of(model, setting, scaled(design, "precoder", None, 0) | {"gains": gains})
    assert score.constraints == pytest.approx(excess, abs=1e-12)
    assert score.off_range == pytest.approx(np.sqrt(share) - 1, abs=1e-12)


@every_model
def test_transmit_power_is_the_mean_that_is_sent_and_has_no_budget(model):
    setting, design = at_the_budgets(model)
    design = scaled(design, precoders_name(design), None, 2)
    score = score_of(model, setting, design, objective="transmit-power", min_sinr_db=-200)
    sent = sum(slot.share * squared_norm(slot.W) for slot in model.slots(setting, **design))
    assert score.objective_value == pytest.approx(sent, rel=1e-9)
    assert score.excess_power == 0


@every_model
def test_a_floor_holds_in_each_tone_and_for_the_mean_rate_over_time(model):
    setting, design = at_the_budgets(model)
    rates = np.min([rates_in(slot, setting) for slot in model.slots(setting, **design)], axis=0)
    if isinstance(model, TimeSwitching):
        rates = figures_of(model, setting, design)[0]
    reached = np.ones(setting.front + setting.back)
    reached[setting.users] = 2**rates - 1
    for user in setting.users:
        floors = reached.copy()
        floors[user] *= 1.25
        score = score_of(model, setting, design, min_sinr_db=10 * np.log10(floors))
        assert score.violation == pytest.approx(1 - 1 / 1.25)


@pytest.mark.parametrize(
    ("model", "name", "index", "block_size"),
    [
        (Model(), "surface", None, 3),
        (Wideband(), "surface", None, 3),
        *((Stacked(), "layers", layer, 3) for layer in range(4)),
        (Interference(), "surface", None, 3),
        (Active(), "surface", None, 3),
        (Sectors(), "sectors", None, 3),
        (CoupledPhases(), "split", None, 1),
        (CoupledPhases(), "phases", None, 1),
        (ModeSwitching(), "phases", None, 1),
        (TimeSwitching(), "reflecting", None, 3),
        (TimeSwitching(), "transmitting", None, 3),
    ],
    ids=name_of,
)
@pytest.mark.parametrize("gain", [0.99, 1.01])
def test_a_surface_that_amplifies_or_absorbs_is_a_violation(model, name, index, block_size, gain):
    setting, design = at_the_budgets(model)
    design = scaled(design, name, index, np.sqrt(gain))
    assert score_of(model, setting, design).violation == pytest.approx(0.01 * np.sqrt(block_size))


@pytest.mark.parametrize(
    ("model", "name", "value", "distance"),
    [
        (TimeSwitching(), "share", 0, 0),
        (TimeSwitching(), "share", 1, 0),
        (TimeSwitching(), "share", 1.01, 0.01),
        (TimeSwitching(), "share", -0.02, 0.02),
        (ModeSwitching(), "reflects", [1, 0, 0.9, 1, 0, 0], 0.1),
        (Active(), "gains", [1, 1, -0.01 * 10 ** (35 / 20), 1, 1, 1], 0.01),
    ],
    ids=name_of,
)
def test_a_number_outside_its_range_is_a_violation(model, name, value, distance):
    setting, design = at_the_budgets(model)
    score = score_of(model, setting, design | {name: value})
    assert score.violation == pytest.approx(distance, abs=1e-12)


@pytest.mark.parametrize(
    ("model", "name", "index"),
    [
        (Model(), "surface", 0),
        (Wideband(), "surface", 0),
        (Interference(), "surface", 0),
        (Active(), "surface", None),
        (Sectors(), "sectors", 0),
        (TimeSwitching(), "reflecting", None),
    ],
    ids=name_of,
)
def test_reciprocity_binds_the_reflecting_matrix_alone(model, name, index):
    setting, design = at_the_budgets(model)
    phi = design[name] if index is None else design[name][index]
    score = score_of(model, setting, design, reciprocal=True)
    assert score.violation == pytest.approx(np.linalg.norm(phi - phi.T))

    # For Φ = UΣVᴴ, the matrix V̄ΣVᴴ is symmetric and has the same ΦᴴΦ.
    blocks = [np.linalg.svd(phi[i : i + 3, i : i + 3]) for i in (0, 3)]
    symmetric = block_diag(*(right.T * values @ right for _, values, right in blocks))
    design[name] = symmetric if index is None else [symmetric, *design[name][1:]]
    assert score_of(model, setting, design, reciprocal=True).violation < 1e-12


def test_the_taps_are_independent_and_share_the_power_of_the_path_loss():
    scenario = bc.Scenario(
        system="wideband[tones=5,taps=3]",
        cells=64,
        antennas=64,
        reflective_users=20,
        transmissive_users=44,
        direct_link=True,
    )
    gains = {"G_taps": 50**-2.2, "H_taps": 2.5**-2.2, "Hd_taps": 50**-3.5}
    for name, gain in gains.items():
        taps = scenario.draw(0).links[name].reshape(3, -1)
        covariance = taps @ taps.conj().T / taps.shape[1]
        assert covariance / (1e-3 * gain) == pytest.approx(np.eye(3) / 3, abs=0.02)


def test_the_taps_have_the_reflective_users_first():
    @bc.register("numbered")
    class Numbered(bc.ChannelModel):
        def draw(self, scenario, rng):
            return bc.Channels(np.ones((4, 4)), np.full((4, 2), 2), np.full((4, 2), 4))

    scenario = bc.Scenario(system="wideband", fading="numbered", cells=4, groups=2)
    assert scenario.draw(0).links["H_taps"] == pytest.approx(np.tile([1, 1, 2, 2], (4, 4, 1)))


@pytest.mark.slow
@pytest.mark.parametrize(
    "model", [m for m in MODELS if type(m) is not CloseDigitalStack], ids=name_of
)
def test_the_solver_spends_each_budget_and_no_more(model):
    # The sum-rate would give all the time to one period, and leave the other's budget open.
    objective = "min-rate" if isinstance(model, TimeSwitching) else "sum-rate"
    setting = setting_of(model, model.modes[0], direct=objective == "sum-rate")
    problem = problem_of(model, setting, objective=objective)
    solution = bc.solve(problem, "joint-lbfgs[starts=8]")
    design = solution.variables or {
        "surface": [block_diag(*solution.phi_r), None],
        "precoder": solution.precoder,
    }
    spent = model.spent(setting, **design)
    assert min(spent) > 0.999
    assert max(spent) < 1 + 1e-9
    score = bc.evaluate(problem, solution)
    assert score.user_rates == pytest.approx(figures_of(model, setting, design)[0], abs=1e-9)
    assert score.violation < 1e-9
