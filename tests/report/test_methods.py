"""methods.tex says what was done, leaves out no parameter, and cites whole sources."""

import json
import re
from importlib import resources

import pytest
from support import DATA, TINY

import bdris_compare as bc
from bdris_compare.plugins.registry import solver_class
from bdris_compare.report.page.methods import entries_in, methods_and_references
from bdris_compare.report.results import with_variants


def methods(frame=None, **settings):
    if frame is None:
        frame = bc.run_study(**TINY | {"solvers": "random-phase", "jobs": 1} | settings)
    text = methods_and_references(with_variants(frame))[0]
    assert "U+" not in text
    assert "paper" not in text
    return " ".join(text.replace(r"\raggedright", "").split())


@pytest.mark.slow
def test_it_has_every_value_of_the_objective_the_fading_and_the_direct_link():
    text = methods(objective="energy-efficiency", fading="geometric", direct_link=True)
    for fact in (
        "Static power & $0.01$~W",
        "Paths of a link & $3$",
        "Length of the direct link & $50$~m",
        "Path-loss exponent of the direct link & $3.5$",
        "The direct link has Rayleigh fading.",
    ):
        assert fact in text
    assert not re.search("Rician|system model|groups", text)


@pytest.mark.slow
def test_a_sweep_reads_as_an_author_would_write_it():
    text = methods(sweep={"fading": ["rayleigh", "rician"], "power_dbm": [-5, 0, 20]})
    assert "We consider Rayleigh and Rician fading." in text
    assert "The transmit power ranges from $-5$ to $20$~dBm." in text
    assert "Rician factor & $5$~dB" in text
    assert "Length of the direct link" not in text


def test_a_setting_that_is_new_to_it_is_listed():
    frame = bc.run_study(**TINY, solvers="random-phase", jobs=1)
    record = json.loads(frame.attrs["record"])
    record["study"]["carrier_ghz"] = 28
    frame.attrs["record"] = json.dumps(record)
    assert r"carrier\_ghz & $28$" in methods(frame)


@pytest.mark.slow
def test_it_does_not_claim_that_a_missed_floor_is_repaired():
    text = methods(min_sinr_db=3, repair=True)
    assert "misses a constraint of the objective by more than the tolerance is left out" in text
    assert "left out" not in methods(repair=True)


@pytest.mark.slow
def test_it_says_who_designed_for_ideal_hardware():
    text = methods(loss_ohm=2.5, solvers="circuit-search[starts=1,rounds=1],joint-lbfgs")
    assert r"The designs of \emph{joint-lbfgs} assume hardware without the loss" in text


def test_every_built_in_solver_has_one_sentence_that_cites_whole_sources():
    entries = entries_in(
        (resources.files("bdris_compare.report.page") / "references.bib").read_text()
    )
    for name in bc.solver_names():
        sentence = solver_class(name).in_a_paper
        keys = re.findall(r"\\cite\{(.*?)\}", sentence)
        assert (sentence.isascii(), sentence.count("."), bool(keys)) == (True, 1, True)
        assert set(keys) <= entries.keys()
    for key, entry in entries.items():
        assert all(f"{field} = " in entry for field in ("author", "title", "journal", "year")), key
    assert "2311--2324" in entries["li-bdris"]


@pytest.mark.parametrize("version", [1, 2, 3])
def test_the_runs_of_earlier_releases_get_it_too(version):
    assert "Number of cells $M$ & " in methods(bc.load_results(DATA / f"format-{version}/results"))
