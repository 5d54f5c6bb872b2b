"""A workspace with hundreds of variables is searched with bounded work, and nothing is guessed."""

from pathlib import Path

import numpy as np
import pytest
from file_support import assert_reads_as, cells, clean, offered, save_mat, save_mat4
from scipy.io import savemat
from support import in_process

from bdris_compare import InputError, read_channels
from bdris_compare.files.formats import mat5
from bdris_compare.files.layout.readings import Reading

ISAC_SIZES = {
    (16, 4): 2,
    (16, 2): 2,
    (4, 2): 3,
    (4, 4): 10,
    (16, 16): 4,
    (4, 16): 1,
    (4, 6): 2,
    (17, 17): 5,
    (256, 256): 4,
    (256, 1): 3,
    (16, 1): 1,
    (1, 16): 1,
    (1, 20): 2,
}
"""How many arrays of each size a bare `save` left after a simulation of sensing."""


def noise(rng, *shape):
    return 1e-3 * (rng.normal(size=shape) + 1j * rng.normal(size=shape))


def isac_workspace(rng):
    arrays = {
        f"v{rows}x{columns}_{index}": noise(rng, rows, columns)
        for (rows, columns), count in ISAC_SIZES.items()
        for index in range(count)
    }
    arrays |= {f"place{index}": np.array([[30, 10 + index]], "uint8") for index in range(5)}
    arrays |= {f"dist{index}": rng.random((2, 1)) for index in range(3)}
    return arrays | {f"number{index}": index for index in range(38)}


def many(make):
    return lambda rng: {f"h{index}": make(rng) for index in range(500)}


WORKSPACES = {
    "sensing": isac_workspace,
    "equal sizes": many(lambda rng: noise(rng, 16, 4)),
    "cubes": many(lambda rng: noise(rng, 4, 4, 4)),
    "mixed sizes": many(lambda rng: noise(rng, *rng.choice([1, 2, 4, 8], rng.integers(2, 4)))),
    "cell arrays": many(lambda rng: cells([noise(rng, 16, 4), noise(rng, 16, 2)])),
    "short axes": many(lambda rng: rng.normal(size=rng.permutation([2, 2, 2, 2, 3]))),
}


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("workspace", WORKSPACES.values(), ids=WORKSPACES)
def test_a_workspace_is_refused_with_usable_lines_after_bounded_work(monkeypatch, workspace):
    save_mat("workspace.mat", workspace(np.random.default_rng(0)))
    fits, tried = Reading.fits, 0

    def counted_fits(reading):
        nonlocal tried
        tried += 1
        assert tried < 100_000
        return fits(reading)

    with monkeypatch.context() as patch:
        patch.setattr(Reading, "fits", counted_fits)
        with pytest.raises(InputError, match=r"no variable G; .* more, which") as stop:
            read_channels("workspace.mat")
    assert len(str(stop.value)) < 2500
    line = offered(stop.value)[0]
    assert f"({line})" in read_channels("workspace.mat", line).summary


def test_inspect_says_that_it_guesses_only_where_the_file_is_not_settled(capfd):
    save_mat("workspace.mat", isac_workspace(np.random.default_rng(0)))
    status, out, _ = in_process(capfd, "inspect", "workspace.mat")
    assert status == 0
    assert "these readings are guesses" in " ".join(out.split())
    assert "G=NAME:MNT,Hr=NAME:MKT" in out
    save_mat("clean.mat", clean())
    assert "guesses" not in in_process(capfd, "inspect", "clean.mat")[1]


def test_naming_one_link_finds_its_partners_among_larger_arrays(capfd):
    rng, links = np.random.default_rng(0), clean(direct_link=False)
    larger = {f"x{index}": noise(rng, 17, 19) for index in range(30)}
    save_mat("workspace.mat", larger | {"a": links["G"], "b": links["Hr"]})
    out = in_process(capfd, "inspect", "workspace.mat", "--variables", "G=a")[1]
    assert offered(out)[0] == "G=a:MNT,Hr=b:MKT"


def test_links_under_their_names_are_read_and_every_rival_for_another_is_counted():
    rng, links = np.random.default_rng(0), clean(direct_link=False)
    clutter = {f"x{index}": noise(rng, 3, 6, 5) for index in range(500)}
    save_mat("workspace.mat", clutter | {"direct": noise(rng, 3, 6, 5)} | links)
    with pytest.warns(UserWarning, match="is not used"):
        (warning,) = assert_reads_as(links, "workspace.mat").warnings
    assert "add Hd=direct:NKT" in warning
    assert warning.endswith("x0, x1, x2, x3, x4 and 495 more would fit too")


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("save", [save_mat4, savemat, save_mat])
def test_the_last_variables_are_read_without_passing_through_the_others(monkeypatch, save):
    links = clean(1)
    numbers = {f"number{index}": np.full((1, 1), 2.0) for index in range(500)}
    save("workspace.mat", numbers | {role: link[..., 0] for role, link in links.items()})
    read, sizes = mat5._Shortened.read, []
    monkeypatch.setattr(mat5._Shortened, "read", lambda f, n=-1: sizes.append(n) or read(f, n))
    assert_reads_as(links, "workspace.mat")
    assert 0 < len(sizes) < 200


def test_of_two_variables_with_one_name_the_last_is_read_as_in_octave():
    links = clean()
    save_mat("first.mat", links | {"G": 2 * links["G"]})
    save_mat("later.mat", {"G": links["G"]})
    first, later = (Path(name).read_bytes() for name in ("first.mat", "later.mat"))
    Path("appended.mat").write_bytes(first + later[mat5.HEADER_BYTES :])
    assert_reads_as(links, "appended.mat")
