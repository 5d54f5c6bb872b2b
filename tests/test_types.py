"""The annotations reach a user's plugin, so that mypy finds a misspelt name in it."""

import re
from pathlib import Path

import pytest
from support import ROOT

PLUGIN = """\
import numpy as np
import bdris_compare as bc

class Fair(bc.Objective):
    def value(self, link: bc.Link) -> float:
        return float(link.rates.sum()) / link.problem.antennas

    def margins(self, link: bc.Link) -> np.ndarray:
        return link.rates - link.problem.antenas

class Plain(bc.System):
    def draw(self, scenario: bc.Scenario, rng: np.random.Generator) -> dict[str, np.ndarray]:
        return {"S": np.ones(scenario.cels)}

    def variables(self, problem: bc.Problem) -> dict[str, bc.Surface | bc.Power]:
        return {"phi": bc.Surface(problem), "W": bc.Power(problem.precoder_shape, problem.power)}

    def link(self, problem: bc.Problem, phi: np.ndarray, W: np.ndarray) -> bc.Link:
        return bc.Link(problem, problem.surface_to_users.conj().T @ phi @ problem.bs_to_surface, W)
"""


@pytest.mark.slow
def test_mypy_finds_the_two_misspelt_names_and_nothing_else(monkeypatch):
    api = pytest.importorskip("mypy.api")
    monkeypatch.setenv("MYPYPATH", str(ROOT))
    Path("mine.py").write_text(PLUGIN)
    options = ["--config-file", str(ROOT / "pyproject.toml"), "--follow-imports", "silent"]
    report = api.run([*options, "--cache-dir", str(ROOT / "tests/__pycache__/mypy"), "mine.py"])[0]
    errors = re.findall(r"mine.py:\d+: error: ([^;]*)", report)
    assert errors == ['"Problem" has no attribute "antenas"', '"Scenario" has no attribute "cels"']
