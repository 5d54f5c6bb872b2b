"""A user's plugin takes the place of a built-in that came after the first release."""

from pathlib import Path

import numpy as np
import pytest
from support import CASE_FILES, TINY, in_process, plugin

import bdris_compare as bc
from bdris_compare.compatibility import FIRST_NAMES
from bdris_compare.plugins.registry import CATALOGUES

LATER = [
    (catalogue, name)
    for catalogue in CATALOGUES
    for name in (bc.solver_names() and catalogue.built_in)
    if name not in FIRST_NAMES[catalogue.noun]
]
OBJECTIVE = """\
import bdris_compare as bc

@bc.register({name!r})
class Mine(bc.Objective):
    '''Twice the first rate.'''

    def value(self, link):
        return 2 * link.rates[0]
"""


def class_of(catalogue):
    body = dict.fromkeys(catalogue.base.__abstractmethods__, lambda *_: None)
    return type("Mine", (catalogue.base,), body)


@pytest.mark.parametrize(("catalogue", "name"), LATER, ids=[name for _, name in LATER])
def test_every_later_name_can_be_taken_once(catalogue, name):
    mine = bc.register(name)(class_of(catalogue))
    assert catalogue.classes[name] is mine
    with pytest.raises(bc.InputError, match="duplicate"):
        bc.register(name)(type("Other", (mine,), {}))


@pytest.mark.parametrize("catalogue", CATALOGUES, ids=lambda catalogue: catalogue.noun)
def test_the_names_of_the_first_release_cannot(catalogue):
    for name in FIRST_NAMES[catalogue.noun]:
        with pytest.raises(bc.InputError, match="duplicate"):
            bc.register(name)(class_of(catalogue))


def test_the_built_in_is_back_once_the_file_gives_up_its_name():
    bc.load_plugin(plugin(pdd=""))
    bc.load_plugin(plugin(mine=""))
    assert CATALOGUES[0].classes["pdd"].__module__ == "bdris_baselines.pdd"


@pytest.mark.slow
def test_a_users_solver_gets_neither_the_cached_rows_nor_the_citation(capfd):
    flags = ["--solvers=pdd", "--modes=reflective", "--architectures=single", "--trials=2"]
    flags += ["--cells=4", "--jobs=1"]
    in_process(capfd, "table", *flags)
    status, table, _ = in_process(capfd, "table", *flags, "--plugin", CASE_FILES / "own_pdd.py")
    assert (status, "reused" in table) == (0, False)
    assert "The solver pdd is your own" in table
    frame = bc.run_study(solvers="pdd", out="out", **TINY)
    problem = bc.Scenario(cells=4).problem("reflective", "single")
    design = bc.Solution(bc.best_precoder(problem, np.ones(4)), np.ones(4))
    assert frame["sum_rate"][0] == pytest.approx(bc.evaluate(problem, design).sum_rate)
    assert "zhou-pdd" not in methods_of(frame)


def methods_of(frame):
    from bdris_compare.report.page.methods import methods_and_references

    return " ".join("".join(methods_and_references(frame)).split())


@pytest.mark.slow
def test_a_users_no_surface_is_scored_like_any_solver():
    file = plugin(**{"no-surface": "phi_r = 0 * phi_r"})
    frame = bc.run_study(plugins=file, solvers="no-surface", direct_link=True, **TINY)
    assert set(frame["status"]) == {"infeasible"}


@pytest.mark.slow
@pytest.mark.parametrize("name", ["min-rate", "transmit-power", "channel-gain"])
def test_a_users_objective_is_not_solved_or_described_as_the_built_in(name):
    Path("mine.py").write_text(OBJECTIVE.format(name=name))
    settings = {"plugins": "mine.py", "objective": name, **TINY, "antennas": 1, "power_dbm": 30}
    frame = bc.run_study(**settings, solvers="joint-lbfgs,sdr,closed-form", jobs=1)
    assert list(frame["status"]) == ["ok"] * 2 + ["unsupported"] * 4
    draw = bc.Scenario(cells=4, antennas=1).draw(0)
    gain = np.sum(abs(draw.bs_to_surface[:, 0] * draw.reflective[:, 0])) ** 2
    assert frame["objective_value"][0] == pytest.approx(2 * np.log2(1 + gain / 1e-11), rel=1e-4)
    assert "(twice the first rate)" in methods_of(frame)


@pytest.mark.slow
def test_stored_work_is_never_given_the_built_in_in_its_place():
    Path("mine.py").write_text(OBJECTIVE.format(name="min-rate"))
    namespace = {"__name__": "__main__"}
    exec(Path("mine.py").read_text(), namespace)
    bc.export_draws("draws.npz", objective="min-rate", **TINY)
    bc.run_study(objective="min-rate", solvers="random-phase", out="out", jobs=1, **TINY)
    assert np.load("draws.npz")["format_version"] == 5
    CATALOGUES[1].remove("min-rate")
    for study in ({"channels": "draws.npz"}, {"study": "out/run.json"}):
        with pytest.raises(bc.InputError, match="not the built-in one"):
            bc.run_study(**study)


@pytest.mark.slow
def test_a_users_channel_model_draws_the_channels():
    Path("mine.py").write_text(
        "import bdris_compare as bc\n@bc.register('correlated')\nclass Mine(bc.ChannelModel):\n"
        "    def draw(self, scenario, rng):\n        return scenario.draw(rng)\n"
    )
    mine = bc.run_study(plugins="mine.py", fading="correlated", solvers="random-phase", **TINY)
    plain = bc.run_study(solvers="random-phase", **TINY)
    assert list(mine["sum_rate"]) == pytest.approx(list(plain["sum_rate"]))
    assert "isotropic" not in methods_of(mine)
