"""A design that could not be held is refused before it is made."""

import tracemalloc

import numpy as np
import pytest

import bdris_compare as bc


class Sized(bc.System):
    def __init__(self, sets: int = 1, entries: int = 1, slots: int = 1, cells: int = 1):
        self.sets, self.entries, self.slots, self.cells = sets, entries, slots, cells

    def variables(self, problem):
        return {"x": [bc.Phases(self.entries)] * self.sets, "phi": bc.Surface(problem, self.cells)}

    def link(self, problem, x, phi):
        return bc.Link(problem, np.ones((self.slots, 2, 1)), np.ones((1, 2)))


@pytest.mark.parametrize(
    ("system", "line"),
    [
        ("sectors[count=100000]", "100,000 arrays in a design is past the limit of 1,024"),
        ("wideband[tones=100000]", "100,000 tones is past the limit"),
        ("stacked[layers=10000]", "10,000 layers is past the limit"),
        ("sized[sets=5000]", "5,001 arrays in a design"),
        ("sized[sets=100,entries=100000]", "10,000,001 free entries in a design"),
        ("sized[cells=16000]", "unpacked bytes is past the limit"),
        ("sized[slots=10000]", "10,000 slots is past the limit of 8,192"),
    ],
)
def test_it_gets_one_line_and_takes_no_memory(system, line):
    bc.register("sized")(Sized)
    tracemalloc.start()
    try:
        with pytest.raises(bc.InputError, match=line):
            bc.export_draws("draws.npz", system=system, architectures="single")
        assert tracemalloc.get_traced_memory()[1] < 100e6
    finally:
        tracemalloc.stop()
