"""The links may be the cells of one cell array, or the rows or columns of a table of cells."""

import subprocess

import numpy as np
import pytest
from file_support import assert_reads_as, cells, clean, offered, save_mat, save_mat73
from scipy.io import savemat
from support import in_process, needs_octave

from bdris_compare import InputError, read_channels

IN_CELLS = "G=A{1}:MNT,Hr=A{2}:MKT,Hd=A{3}:NKT"
IN_COLUMNS = "G=A{:,1}:TMN,Hr=A{:,2}:TMK,Hd=A{:,3}:TNK"


def one_side(draws=5, **sizes):
    links = clean(draws, **{"cells": 16, "antennas": 4, "transmissive_users": 0} | sizes)
    return {role: link for role, link in links.items() if link.size}


def table_of(links):
    """Return a cell array with a row for each draw and a column for each link."""
    columns = [cells(np.moveaxis(link, -1, 0)) for link in links.values()]
    return np.concatenate(columns).T


def assert_offered_first_and_read(capfd, links, path, line):
    assert offered(in_process(capfd, "inspect", path)[1])[0] == line
    with pytest.raises(InputError, match="no variable G") as stop:
        read_channels(path)
    assert offered(stop.value)[0] == line
    assert not assert_reads_as(links, path, line).warnings


@pytest.mark.parametrize("save", [savemat, save_mat, save_mat73])
def test_the_cells_of_one_array_are_listed_offered_and_read(capfd, save):
    links = one_side()
    save("a.mat", {"A": cells(list(links.values()))})
    rows = [row.split()[:2] for row in in_process(capfd, "inspect", "a.mat")[1].splitlines()]
    assert rows[2:5] == [["A{1}", "16x4x5"], ["A{2}", "16x2x5"], ["A{3}", "4x2x5"]]
    assert_offered_first_and_read(capfd, links, "a.mat", IN_CELLS)


ARRANGEMENTS = {
    "beside text": (
        lambda links: {"A": cells(["a note", *links.values()]).T},
        "G=A{2}:MNT,Hr=A{3}:MKT,Hd=A{4}:NKT",
    ),
    "in a struct": (
        lambda links: {"s": {"A": cells(list(links.values()))}},
        IN_CELLS.replace("A", "s.A"),
    ),
    "draws in inner cells": (
        lambda links: {"A": cells([cells(column) for column in table_of(links).T])},
        "G=A{1}:TMN,Hr=A{2}:TMK,Hd=A{3}:TNK",
    ),
    "draws in outer cells": (
        lambda links: {"A": cells([cells(row) for row in table_of(links)])},
        IN_COLUMNS,
    ),
    "a column for each link": (lambda links: {"A": table_of(links)}, IN_COLUMNS),
    "a row for each link": (
        lambda links: {"A": table_of(links).T},
        "G=A{1,:}:TMN,Hr=A{2,:}:TMK,Hd=A{3,:}:TNK",
    ),
}


@pytest.mark.parametrize(("arrange", "line"), ARRANGEMENTS.values(), ids=ARRANGEMENTS)
def test_other_arrangements_of_cells_keep_all_draws_together(capfd, arrange, line):
    save_mat("a.mat", arrange(one_side()))
    assert_offered_first_and_read(capfd, one_side(), "a.mat", line)


@needs_octave
def test_cells_that_octave_saved_are_offered_and_read(capfd):
    links = one_side()
    save_mat("cells.mat", {"A": cells(list(links.values()))})
    save_mat("table.mat", {"A": table_of(links)})
    script = "".join(
        f"load {name}.mat; save {name}.txt A; save -v6 {name}.v6 A; save -v7 {name}.v7 A;"
        for name in ("cells", "table")
    )
    subprocess.run(["octave", "--norc", "--eval", script], check=True, capture_output=True)
    for suffix in ("txt", "v6", "v7"):
        assert_offered_first_and_read(capfd, links, f"cells.{suffix}", IN_CELLS)
        assert_offered_first_and_read(capfd, links, f"table.{suffix}", IN_COLUMNS)


def test_links_of_one_size_are_offered_in_both_orders(capfd):
    links = one_side(reflective_users=4, direct_link=False)
    save_mat("a.mat", {"A": cells(list(links.values()))})
    assert_offered_first_and_read(capfd, links, "a.mat", "G=A{1}:MNT,Hr=A{2}:MKT")
    assert "G=A{2}:MNT,Hr=A{1}:MKT" in offered(in_process(capfd, "inspect", "a.mat")[1])
    save_mat("table.mat", {"A": table_of(links)})
    assert_offered_first_and_read(capfd, links, "table.mat", "G=A{:,1}:TMN,Hr=A{:,2}:TMK")


@pytest.mark.parametrize("named", ["G=A{1}:MNT,Hr=A{2}:MKT", "G=A{1,1}:MNT,Hr=a{1,2}:MKT"])
def test_a_cell_that_is_left_out_is_warned_of_and_no_other(named):
    links = one_side()
    save_mat("a.mat", {"A": cells(list(links.values()))})
    del links["Hd"]
    with pytest.warns(UserWarning, match=r"add Hd=A\{3\}:NKT"):
        assert len(assert_reads_as(links, "a.mat", named).warnings) == 1


@pytest.mark.parametrize("draws", [1, 3])
def test_the_other_draws_are_not_taken_for_links_when_one_draw_is_named(capfd, draws):
    links = one_side(draws, direct_link=False)
    g, h = (cells(np.moveaxis(link, -1, 0)) for link in links.values())
    save_mat("a.mat", {"A": g, "B": h})
    first = {role: link[..., :1] for role, link in links.items()}
    assert not assert_reads_as(first, "a.mat", "G=A{1}:MN,Hr=B{1}:MK").warnings
    out = in_process(capfd, "inspect", "a.mat", "--variables", "G=A{1},Hr=B{1}")[1]
    assert not any("Ht=" in line for line in offered(out))


def test_a_long_cell_array_of_many_sizes_is_listed_briefly(capfd):
    save_mat("a.mat", {"A": cells([np.ones((16, 1 + index % 7)) for index in range(100)])})
    table = in_process(capfd, "inspect", "a.mat")[1].split("\n\n")[0].splitlines()
    assert [row.split()[:3] for row in table[-2:]] == [
        ["A{20}", "16x6", "real"],
        ["A", "80", "more"],
    ]


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("A{4}", r"A \(3 cells\) has no cell \{4\}"),
        ("A{0}", "has no cell"),
        ("A{:,1}", r"has no cell \{:,1\}"),
        ("A{:}", "is not understood"),
        ("B{:,4}", r"has no cell \{:,4\}"),
        ("B{1,:}", "disagree in size"),
    ],
)
def test_a_wrong_index_is_refused_in_one_line(name, cause):
    links = one_side()
    save_mat("a.mat", {"A": cells(list(links.values())), "B": table_of(links)})
    with pytest.raises(InputError, match=cause) as stop:
        read_channels("a.mat", f"G={name},Hr=A{{2}}")
    assert "\n" not in str(stop.value)
