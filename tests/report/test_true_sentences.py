"""Captions and methods.tex state only what played a part in the run."""

import json
from pathlib import Path

import numpy as np
import pytest
from support import CASE_FILES, TINY, needs_octave

import bdris_compare as bc
from bdris_compare.model.system import systems, trial_designs
from bdris_compare.report.page.methods import methods_and_references
from bdris_compare.report.results import with_variants

pytestmark = pytest.mark.slow

DISTANCES = "Distance from BS", "Distance from surface", "Path-loss exponent &"


@pytest.fixture(autouse=True)
def any_design():
    @bc.register("any")
    class Any(bc.Solver):
        understands = frozenset({"any-system", "any-objective", "min-sinr", "reciprocal"})

        def solve(self, problem, rng):
            return bc.Solution(variables=next(trial_designs(problem)))


def texts(**settings):
    """Return the printed table, methods.tex and references.bib, each on one line."""
    frame = bc.run_study(**TINY | {"solvers": "any", "jobs": 1} | settings)
    parts = bc.format_table(frame), *methods_and_references(with_variants(frame))
    return [" ".join(text.replace(r"\raggedright", "").split()) for text in parts]


def test_a_channel_model_is_credited_only_with_the_settings_that_it_reads():
    settings = {"plugins": CASE_FILES / "deploy.py", "fading": "deploy", "transmissive_users": 0}
    for _ in range(2):  # The second run takes the kept draws.
        table, methods, _ = texts(**settings, solvers="fixed-surface", bs_distance_m=77, out="out")
        assert "Rician factor & $5$~dB" in methods
        assert not any(words in methods for words in (*DISTANCES, "Length of the direct link"))
        assert "77" not in table.split("case")[0]
        assert "bs_distance_m is set, but has no effect" in table


@pytest.mark.parametrize(
    ("body", "stated"),
    [
        ("scenario.draw(rng)", DISTANCES),
        ("scenario.replace(bs_distance_m=9).draw(rng)", DISTANCES[1:]),
        ("bc.Scenario(**scenario.model_dump()).draw(rng)", DISTANCES),
        ("bc.Scenario(cells=scenario.cells, bs_distance_m=9).draw(rng)", DISTANCES[1:]),
    ],
)
def test_a_model_may_read_its_settings_in_any_way(body, stated):
    Path("mine.py").write_text(
        "import bdris_compare as bc\n@bc.register('mine')\nclass Mine(bc.ChannelModel):\n"
        f"    def draw(self, scenario, rng):\n        return {body}\n"
    )
    methods = texts(plugins="mine.py", fading="mine", solvers="fixed-surface")[1]
    assert tuple(words for words in DISTANCES if words in methods) == stated


@needs_octave
def test_a_matlab_model_is_credited_with_the_fields_that_it_names():
    Path("mine.m").write_text(
        "function [G, Hr, Ht] = mine(s)\nG = randn(s.cells, s.antennas) / s.bs_distance_m^2;\n"
        "Hr = randn(s.cells, 2) / 100; Ht = randn(s.cells, 2);\nend\n"
    )
    methods = texts(plugins="mine.m", fading="mine", solvers="fixed-surface")[1]
    assert [words in methods for words in DISTANCES] == [True, False, False]


def test_a_system_with_links_of_its_own_has_no_fading_of_the_surface():
    table, methods, _ = texts(
        plugins=CASE_FILES / "cascaded.py", system="cascaded", reflective_users=1, direct_link=True
    )
    assert "Rayleigh" not in table
    assert not any(words in methods for words in (*DISTANCES, "We consider Rayleigh"))
    assert r"The system draws \emph{V} itself. The direct link has Rayleigh fading." in methods


class SelfContained(bc.System):
    def variables(self, problem):
        return {"phases": bc.Phases(3), "W": bc.Power((1, 2), 0.5)}

    def link(self, problem, phases, W):
        return bc.Link(problem, 1e-5 * (1 + phases[:2, None]), W)


def test_a_system_that_ignores_the_scenario_is_not_said_to_follow_it():
    bc.register("mine")(SelfContained)
    table, methods, _ = texts(system="mine", architectures="single,full")
    assert "seed 0: Kr=2, Kt=2, noise -80 dBm, system mine, reciprocity" in table
    assert "its rows for full are those for single" in table
    for words in ("blocked", "Direct link", "Transmit power", "Number of cells", "connected"):
        assert words not in methods


def test_a_sweep_that_changes_nothing_is_pointed_out():
    table = texts(solvers="fixed-surface", sweep={"rician_factor_db": [0, 9]})[0]
    assert "the sweep of rician_factor_db changes nothing" in table
    swept = {"rician_factor_db": [0, 9], "fading": ["rayleigh", "rician"]}
    assert "changes nothing" not in texts(solvers="fixed-surface", sweep=swept)[0]
    assert "changes nothing" not in texts(system="wideband", sweep={"system.taps": [1, 2]})[0]


def test_an_option_that_a_file_overrules_is_neither_swept_nor_stated():
    bc.export_draws("taps.npz", **TINY, system="wideband[tones=8]")
    with pytest.raises(bc.InputError, match=r"taps cannot be swept.*H_taps come from a file"):
        texts(channels="taps.npz", sweep={"system.taps": [1, 4, 8]})
    table, methods, _ = texts(channels="taps.npz", system="wideband[taps=8,tones=8]")
    assert "system wideband[tones=8]," in table
    assert ("OFDM tones & $8$" in methods, "taps" in methods.lower().split()) == (True, False)
    assert "changes nothing" not in texts(channels="taps.npz", sweep={"system.tones": [4, 8]})[0]


@pytest.mark.parametrize(
    ("settings", "caption", "sentence"),
    [
        ({"system": "sectors"}, "dBm, SINR of at least", "reach a given SINR."),
        ({"system": "wideband"}, "dBm, SINR of at least", "SINR in every slot or tone."),
        ({"system": "time-switching", "modes": "hybrid"}, "the rate of -90 dB", "on average over"),
    ],
)
def test_a_floor_is_stated_as_it_is_enforced(settings, caption, sentence):
    table, methods, _ = texts(min_sinr_db=-90, **settings)
    assert (caption in table, sentence in methods) == (True, True)


def test_the_reading_of_slots_is_stated():
    plugins = CASE_FILES / "slots_objective.py"
    methods = texts(plugins=plugins, objective="my-rate", system="wideband")[1]
    assert "Its value is taken in each slot or tone alone, and averaged." in methods


def test_random_phase_is_said_to_scale_the_gains():
    methods = texts(system="active", solvers="random-phase", trials=1)[1]
    assert r"optimises only \emph{precoder} and one factor on all of \emph{gains}" in methods


def test_every_built_in_system_cites_a_source():
    for name, system in systems.built_in.items():
        if name != "surface":
            _, methods, references = texts(system=name, modes=system.modes[-1], trials=1)
            key = system.in_a_paper.partition(r"\cite{")[2].partition("}")[0]
            assert (rf"\cite{{{key}}}" in methods, f"@article{{{key}," in references) == (
                True,
                True,
            )


def test_the_scaling_of_a_stack_is_stated_with_its_cost_and_can_be_left_out():
    stack = "stacked[layers=10,gap=0.5,width=10{}]"
    table, methods, _ = texts(system=stack.format(""), cells=100)
    assert ("costs 10.9 dB" in table, "costs 10.9 dB" in methods) == (True, True)
    problems = [
        bc.Scenario(cells=100, system=stack.format(option)).problem("reflective", "single")
        for option in ("", ",rescale=false")
    ]
    design = bc.Solution(variables=next(trial_designs(problems[0])))
    scaled, plain = (bc.evaluate(problem, design).channel_gain for problem in problems)
    assert 10 * np.log10(plain / scaled) == pytest.approx(10.9, abs=0.05)


class SurfaceWithABudget(bc.System):
    def variables(self, problem):
        return {"surface": bc.Power(4, 4), "W": bc.Power(problem.precoder_shape, problem.power)}

    def link(self, problem, surface, W):
        return bc.Link(problem, surface @ problem.cascaded, W)


def test_a_surface_that_random_phase_takes_for_a_precoder_is_pointed_out():
    bc.register("mine")(SurfaceWithABudget)
    table = texts(system="mine", solvers="random-phase", trials=1)[0]
    assert "surface shapes the channel. As a Power set, it is still optimised by random" in table
    assert "shapes the channel" not in texts(system="mine")[0]


def test_the_components_that_a_system_is_charged_for_are_stated():
    objective = "energy-efficiency[component_w=0.01]"
    table = texts(system="stacked[layers=4]", objective=objective, reciprocal=True)[0]
    assert "The objective counts these components: 16 in reflective single reciprocal." in table


class Intermittent(bc.System):
    """In the first draw, everything is blocked."""

    def __init__(self, jamming: float = 0.0):
        self.jamming = jamming

    def draw(self, scenario, rng):
        return {"on": np.array(1.0 * (rng.bit_generator.seed_seq.entropy[1] > 0))}

    def variables(self, problem):
        surface = bc.Surface(problem, reciprocal=False)
        return {"phi": surface, "W": bc.Power(problem.precoder_shape, problem.power)}

    def link(self, problem, phi, W):
        E = (
            problem.surface_to_users.conj().T @ phi @ problem.bs_to_surface
            + problem.direct.conj().T
        )
        return bc.Link(problem, problem.links["on"] * E, W, problem.links["on"] * self.jamming)


def test_a_link_that_is_there_in_only_some_draws_counts():
    bc.register("mine")(Intermittent)
    settings = {"fading": "rician", "bs_distance_m": 20, "sweep": {"system.jamming": [0, 1e-11]}}
    table, methods, _ = texts(system="mine", direct_link=True, **settings)
    assert "Warning" not in table
    assert all(words in methods for words in (*DISTANCES, "We consider Rician fading"))


def test_a_surface_that_stays_free_is_not_called_reciprocal():
    bc.register("mine")(Intermittent)
    table, methods, _ = texts(
        system="mine", direct_link=True, reciprocal=True, architectures="full"
    )
    assert "reciprocal is set, but has no effect" in table
    assert ("reciprocal surface" in table, "Reciprocal surface" in methods) == (False, False)


def test_a_repeat_of_an_older_record_finds_out_what_its_model_reads():
    settings = {"plugins": CASE_FILES / "deploy.py", "fading": "deploy", "transmissive_users": 0}
    texts(**settings, solvers="fixed-surface", out="out")
    record = json.loads(Path("out/run.json").read_text())
    for kept in record["kept_draws"].values():
        del kept["unread"]
    Path("older.json").write_text(json.dumps(record))
    methods = methods_and_references(with_variants(bc.run_study("older.json", jobs=1)))[0]
    assert ("Rician factor" in methods, "Distance from BS" in methods) == (True, False)
