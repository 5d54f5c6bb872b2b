import io
import pickle
import struct
import subprocess
import zipfile
import zlib
from pathlib import Path

import h5py
import numpy as np
import pytest
from file_support import (
    assert_reads_as,
    cells,
    clean,
    offered,
    same,
    save_hdf5,
    save_mat,
    save_mat4,
    save_mat73,
    save_npz,
)
from scipy.io import savemat
from support import in_process, needs_octave

from bdris_compare import InputError, read_channels, run_study
from bdris_compare.model.errors import LIMITS

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def as_rows(links):
    return {role: a if role == "G" else a.conj().swapaxes(0, 1) for role, a in links.items()}


def draws_first(links):
    return {role: np.moveaxis(a, -1, 0) for role, a in links.items()}


def struct_array(links):
    array = np.empty((1, links["G"].shape[-1]), [(role, object) for role in links])
    for role, stack in draws_first(links).items():
        array[role] = cells(stack)
    return array


ARRANGEMENTS = {
    "clean": lambda links: links,
    "rows": as_rows,
    "draws first": draws_first,
    "rows, draws first": lambda links: draws_first(as_rows(links)),
    "direct link alone as rows": lambda links: {**links, "Hd": as_rows(links)["Hd"]},
    "letter case": lambda links: {role.swapcase(): a for role, a in links.items()},
}
NESTED = {
    "workspace": lambda links: {"H": links, "G": np.array([[8.0]]), "note": "text", "P": np.eye(2)},
    "cells": lambda links: {role: cells(a) for role, a in draws_first(links).items()},
    "struct array": lambda links: {"H": struct_array(as_rows(links))},
    "cells of structs": lambda links: {
        "all": cells(
            [{role: a[..., t] for role, a in links.items()} for t in range(links["G"].shape[2])]
        )
    },
}


@pytest.mark.parametrize("save", [save_mat, save_mat73, save_npz, save_hdf5])
@pytest.mark.parametrize("arrange", ARRANGEMENTS.values(), ids=ARRANGEMENTS)
@pytest.mark.parametrize(
    "sizes", [{}, {"draws": 1}, {"antennas": 1}, {"reflective_users": 1, "transmissive_users": 1}]
)
def test_every_arrangement_reads_as_the_clean_file(save, arrange, sizes):
    links = clean(**sizes)
    save("channels.dat", arrange(links))
    assert_reads_as(links, "channels.dat")


@pytest.mark.parametrize("save", [save_mat, save_mat73])
@pytest.mark.parametrize("arrange", NESTED.values(), ids=NESTED)
def test_so_do_structs_and_cells(save, arrange):
    save("channels.mat", arrange(clean()))
    assert_reads_as(clean(), "channels.mat")


@pytest.mark.parametrize(
    "convert",
    [np.complex64, np.real, lambda a: (1e4 * abs(a)).astype(np.uint8)],
    ids=["single", "real", "uint8"],
)
def test_other_number_types_and_one_draw_without_its_axis(convert):
    links = {role: convert(a) for role, a in clean(1).items()}
    save_mat("one.mat", {role: a[..., 0] for role, a in links.items()})
    assert_reads_as(links, "one.mat")


@needs_octave
@pytest.mark.parametrize("arrange", [*NESTED.values(), as_rows], ids=[*NESTED, "rows"])
def test_a_workspace_saved_by_octave(arrange):
    save_mat("in.mat", arrange(clean()))
    script = (
        "load in.mat; k = 3; f = @(x) k * x; r = 1:4; s = sparse(eye(2)); b = true; e = '';"
        "c = {1, 'a'; [], {2}}; t = sprintf('two\\n# name: G\\n# type: scalar\\n'); d = eye(3);"
        "z.a = single(1i); i8 = int8([1 2]); global w; w = NaN;"
        "save text.mat; clear f; save -v7 seven.mat; save -v6 six.mat"
    )
    subprocess.run(
        ["octave", "--no-gui", "--norc", "--eval", script], check=True, capture_output=True
    )
    for name in ("text.mat", "seven.mat", "six.mat"):
        assert_reads_as(clean(), name)
    text = Path("text.mat").read_bytes()
    Path("text.mat").write_bytes(text.replace(b"\n", b"\r\n").replace(b"two\r", b"two"))
    assert_reads_as(clean(), "text.mat")
    Path("text.mat").write_bytes(text[: text.index(b"\n", text.index(b"e-0")) + 1])
    with pytest.raises(InputError, match="truncated"):
        read_channels("text.mat")


def test_other_names_and_the_line_that_says_how_they_were_read():
    links = clean(direct_link=False)
    theirs = NESTED["cells"](as_rows(links))
    save_mat("theirs.mat", {"W_all": theirs["G"], "H_all": theirs["Hr"], "H": np.eye(2)})
    with pytest.raises(InputError, match=r"holds W_all \(1x5 cell\), H_all .* --variables"):
        read_channels("theirs.mat")
    del links["Ht"]
    file = assert_reads_as(links, "theirs.mat", {"G": "W_all", "hr": "h_all"})
    assert (
        "M=8, N=3, 2 reflective and 0 transmissive users as rows, no direct link, 5 draws"
        in file.summary
    )


@pytest.mark.parametrize(
    ("sizes", "arrange", "settled"),
    [
        ({"reflective_users": 8, "transmissive_users": 8}, as_rows, {"users_as": "rows"}),
        ({"reflective_users": 8, "transmissive_users": 8}, dict, {"users_as": "columns"}),
        ({"antennas": 6}, as_rows, {"direct_as": "rows"}),
        (
            {"antennas": 2, "transmissive_users": 2, "direct_link": False},
            draws_first,
            {"draw_axis": "first"},
        ),
        (
            {"reflective_users": 1, "transmissive_users": 1, "direct_link": False},
            lambda links: {role: a.squeeze() for role, a in links.items()},
            {"users_as": "columns"},
        ),
        (
            {
                "antennas": 1,
                "reflective_users": 1,
                "transmissive_users": 1,
                "direct_link": False,
                "draws": 30,
            },
            lambda links: {role: a.squeeze() for role, a in links.items()},
            {"draw_axis": "last", "users_as": "columns"},
        ),
    ],
)
def test_an_ambiguous_layout_is_settled_by_an_offered_line_or_by_a_flag(sizes, arrange, settled):
    links = clean(**sizes)
    save_mat("channels.mat", arrange(links))
    with pytest.raises(InputError, match="ambiguous") as stop:
        read_channels("channels.mat")
    assert any(same(links, read_channels("channels.mat", line)) for line in offered(stop.value))
    assert_reads_as(links, "channels.mat", **settled)


@pytest.mark.parametrize("hint", [{"users_as": "Rows"}, {"direct_as": "row"}, {"draw_axis": "0"}])
def test_a_misspelled_layout_is_refused_and_not_taken_for_another(hint):
    save_mat("channels.mat", as_rows(clean()))
    with pytest.raises(InputError, match=f"{next(iter(hint))} should be"):
        read_channels("channels.mat", **hint)


def test_the_documented_layout_needs_no_flag_when_antennas_and_users_are_as_many():
    links = clean(20, cells=32, antennas=4, transmissive_users=2)
    save_mat("channels.mat", links)
    assert_reads_as(links, "channels.mat")


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda c: {"Hr": c["Hr"] * np.array([1, 1, np.nan, 1, 1])}, "Hr holds NaN.*draw 2"),
        (lambda c: {"Hr": c["Hr"][:7]}, "sizes disagree.*Hr is 7x2x5"),
        (lambda c: {"Ht": c["Ht"][..., :4]}, "sizes disagree"),
        (lambda c: {"G": "text"}, "not an array of numbers"),
        (lambda c: {"G": cells([np.eye(8, 3), np.eye(8, 2)])}, "disagree in size"),
        (lambda c: {"G": 8, "A": c, "B": c}, "A and B each hold channels"),
    ],
)
def test_bad_contents_are_named(change, cause):
    save_mat("bad.mat", clean() | change(clean()))
    with pytest.raises(InputError, match=cause):
        read_channels("bad.mat")


@pytest.mark.parametrize("save", [save_mat, save_mat73, save_npz, save_hdf5])
@pytest.mark.parametrize("share", [0.01, 0.3, 0.6, 0.98])
def test_a_truncated_file_is_refused_in_one_line(save, share):
    save("cut", clean())
    data = Path("cut").read_bytes()
    Path("cut").write_bytes(data[: int(share * len(data))])
    with pytest.raises(InputError, match=r"^cut is truncated or damaged .*\)$"):
        read_channels("cut")


@pytest.mark.parametrize("content", [b"", b"a,b\n1,2\n", b"\x89PNG" + bytes(900)])
def test_a_foreign_file_is_refused(content):
    Path("other.mat").write_bytes(content)
    with pytest.raises(InputError, match="not a MAT-file"):
        read_channels("other.mat")


class MarksItsUnpickling:
    def __reduce__(self):
        return Path.touch, (Path("unpickled"),)


def test_pickles_are_never_loaded():
    save_npz("objects.npz", clean() | {"G": np.array([MarksItsUnpickling()])})
    with pytest.raises(InputError, match="pickled"):
        read_channels("objects.npz")
    assert not Path("unpickled").exists()


def test_sizes_past_the_limits_are_refused_from_the_headers():
    def npz_of_headers(*shapes):
        with zipfile.ZipFile("huge", "w") as archive:
            for name, shape in zip(("G", "Hr"), shapes, strict=True):
                header = io.BytesIO()
                fields = {"descr": "<c16", "fortran_order": False, "shape": shape}
                np.lib.format.write_array_header_1_0(header, fields)
                archive.writestr(f"{name}.npy", header.getvalue())

    npz_of_headers((20_000, 3, 5), (20_000, 2, 5))
    with pytest.raises(InputError, match="20,000 cells is past the limit of 16,384"):
        read_channels("huge")
    npz_of_headers((4096, 64, 10**5), (4096, 2, 10**5))
    with pytest.raises(InputError, match="unpacked bytes is past the limit"):
        read_channels("huge")

    savemat("huge", clean(), appendmat=False)
    data = Path("huge").read_bytes()
    end = 136 + struct.unpack_from("<I", data, 132)[0]
    packed = zlib.compress(struct.pack("<II", 14, 4 * 10**9) + data[136:end])
    Path("huge").write_bytes(data[:128] + struct.pack("<II", 15, len(packed)) + packed + data[end:])
    with pytest.raises(InputError, match="unpacked bytes is past the limit"):
        read_channels("huge")


@pytest.mark.slow
def test_one_sided_and_normalised_channels_get_notes(capfd):
    links = clean(direct_link=False)
    save_mat(
        "one.mat", {"G": links["G"] / np.sqrt(1e-11), "Hr": links["Hr"], "Ht": np.zeros((0, 0))}
    )
    frame = run_study(channels="one.mat", solvers="random-phase", architectures="full")
    assert (set(frame["mode"]), len(frame)) == ({"reflective"}, 5)
    notes = capfd.readouterr().err
    assert "transmissive and hybrid mode left out" in notes
    assert "normalised by the noise" in notes


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--cells 16", "--cells is 16, but the file has 8"),
        ("--trials 6", "more than the file's 5 draws"),
        ("--fading rician", "--fading cannot be set"),
        ("--groups 3", "use 1, 2, 4 or 8"),
        ("--variables X=G", "no role 'X'"),
    ],
)
def test_flags_that_contradict_the_file_are_refused(capfd, arguments, cause):
    save_mat("channels.mat", clean())
    status, _, err = in_process(capfd, "table", "--channels", "channels.mat", *arguments.split())
    assert (status, len(err.splitlines())) == (2, 1)
    assert cause in err


def test_version_4_holds_one_draw_and_a_cut_one_is_refused():
    links = clean(1)
    save_mat4("old.mat", {"note": "text", **{role: a[..., 0] for role, a in links.items()}})
    assert_reads_as(links, "old.mat")
    Path("old.mat").write_bytes(Path("old.mat").read_bytes()[:-9])
    with pytest.raises(InputError, match="truncated"):
        read_channels("old.mat")


@needs_octave
def test_octaves_other_formats_and_a_grid_of_cells():
    links = clean(draws=3, direct_link=False)
    save_mat("in.mat", links)
    script = (
        "load in.mat; save -hdf5 five.h5 G Hr Ht; C = cell(4, 3);"
        "for k = 1:4, for t = 1:3, C{k, t} = Ht(:, k, t)'; end, end;"
        "save text.mat G C; save -v7 seven.mat G C;"
        "G = G(:, :, 1); Hr = Hr(:, :, 1); save -v4 four.mat G Hr"
    )
    subprocess.run(["octave", "--norc", "--eval", script], check=True, capture_output=True)
    assert_reads_as(links, "five.h5")
    assert_reads_as({role: links[role][..., :1] for role in ("G", "Hr")}, "four.mat")
    del links["Hr"]
    for name in ("text.mat", "seven.mat"):
        assert_reads_as(links, name, "Ht=C:KTM:conj")


def test_pytorch_files_are_told_how_to_be_saved():
    with zipfile.ZipFile("new.pt", "w") as archive:
        archive.writestr("new/data.pkl", pickle.dumps(MarksItsUnpickling()))
    Path("old.pt").write_bytes(pickle.dumps(MarksItsUnpickling(), 2))
    for name in ("new.pt", "old.pt"):
        with pytest.raises(InputError, match=r"PyTorch.*numpy\.save"):
            read_channels(name)
    np.save("G.npy", np.array([MarksItsUnpickling()]))
    with pytest.raises(InputError, match="pickled"):
        read_channels("G.npy")
    assert not Path("unpickled").exists()


def test_the_size_limit_holds_for_every_format_and_across_files(monkeypatch):
    with h5py.File("huge.h5", "w") as file:
        for name in ("G", "Hr"):
            file.create_dataset(name, (4096, 64, 10**5), complex, chunks=True)
    with pytest.raises(InputError, match="unpacked bytes is past the limit"):
        read_channels("huge.h5")
    g, h = np.ones((8, 3), complex), np.ones((8, 2), complex)
    np.save("G.npy", g)
    save_mat4("Hr.mat", {"Hr": h})
    monkeypatch.setitem(LIMITS, "unpacked bytes", g.nbytes + h.nbytes - 1)
    with pytest.raises(InputError, match="unpacked bytes is past the limit"):
        read_channels(["G.npy", "Hr.mat"])


def test_a_name_that_two_files_share_is_refused(capfd):
    for name in "ab":
        save_mat(f"{name}.mat", clean())
    status, _, err = in_process(capfd, "table", "--channels", "a.mat", "--channels", "b.mat")
    assert (status, len(err.splitlines())) == (2, 1)
    assert "a.mat and b.mat both hold G" in err
