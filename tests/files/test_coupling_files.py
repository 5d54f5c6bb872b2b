"""Every form of a coupling file gives the same Z, written here from the formats' definitions."""

import itertools
from pathlib import Path

import numpy as np
import pytest
from scipy.io import loadmat, savemat
from support import CASE_FILES, DATA, in_process

import bdris_compare as bc
from bdris_compare.files.contents.impedance import read_impedance

FILES = DATA / "coupling"
Z = loadmat(FILES / "array.clean.mat")["Z"]
TABLE = "table --cells 4 --groups 2 --architectures full --power-dbm 20 --trials 3 --jobs 1"


def parameters(z, kind, ohms):
    if kind == "S":
        root = np.diag(np.sqrt(ohms))
        return np.linalg.inv(root) @ (z - root**2) @ np.linalg.inv(z + root**2) @ root
    if kind in "ZY":
        return z if kind == "Z" else np.linalg.inv(z)
    (a, b), (c, d) = z
    h = np.array([[(a * d - b * c) / d, b / d], [-c / d, 1 / d]])
    return h if kind == "H" else np.linalg.inv(h)


def pairs(values, form):
    first = {"RI": values.real, "MA": abs(values), "DB": 20 * np.log10(abs(values))}[form]
    second = values.imag if form == "RI" else np.angle(values, deg=True)
    return " ".join(f"{a:.15e} {b:.15e}" for a, b in zip(first, second, strict=True))


def touchstone(z, kind, form, version, matrix="Full", ohms=75.0):
    ports = len(z)
    ohms = np.broadcast_to(ohms, ports)
    if version == 1:
        values = parameters(z / ohms[0], kind, np.ones(ports))
        rows = [values.T.ravel()] if ports == 2 else values
        head, tail, path = [f"# MHz {kind} {form} R {ohms[0]}"], [], Path(f"a.s{ports}p")
    else:
        values = parameters(z, kind, ohms)
        kept = {"Full": np.ones, "Lower": np.tri, "Upper": lambda n: np.tri(n).T}[matrix]
        mask = np.broadcast_to(kept(ports), z.shape) > 0
        rows = [
            row[own]
            for row, own in zip(
                values.T if ports == 2 and matrix == "Full" else values, mask, strict=True
            )
        ]
        head = [
            "[Version] 2.0",
            f"# MHz {kind} {form}",
            f"[Number of Ports] {ports}",
            *["[Two-Port Data Order] 21_12"] * (ports == 2),
            "[Number of Frequencies] 1",
            f"[Reference] {' '.join(map(str, ohms))}",
            f"[Matrix Format] {matrix}",
            "[Begin Information]\nmade for a test\n[End Information]",
            "[Network Data]",
        ]
        tail, path = ["[End]"], Path("a.ts")
    data = "2400 " + "\n".join(pairs(row, form) for row in rows)
    path.write_text("\n".join(["! An array", *head, data, *tail, ""]))
    return path


def test_every_parameter_format_and_version_of_touchstone_gives_the_same_ohms():
    pytest.importorskip("skrf")
    two = Z[:2, :2] + np.diag([0, 20 + 5j])
    for kind, form, version in itertools.product("SYZHG", ["RI", "MA", "DB"], [1, 2]):
        for z in [two] if kind in "HG" else [two, Z]:
            found, (line,) = read_impedance(touchstone(z, kind, form, version), len(z), None, 2.4)
            assert found == pytest.approx(z, rel=1e-9), (kind, form, version)
            assert f"Touchstone {version}.0, {kind}-parameters at 2.4 GHz" in line
    for z, kind, matrix in itertools.product([two, Z], "SYZ", ["Full", "Lower", "Upper"]):
        path = touchstone(z, kind, "RI", 2, matrix, ohms=[25, 100, 50, 60][: len(z)])
        assert read_impedance(path, len(z))[0] == pytest.approx(z, rel=1e-9), (kind, matrix)


@pytest.mark.parametrize("options", ["#", "# R 50 ma", "  # s Ghz ! Z RI", "# MA R 50 S"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_an_option_line_has_any_order_and_defaults(options, encoding):
    pytest.importorskip("skrf")
    text = touchstone(Z, "S", "MA", 1, ohms=50).read_text().replace("# MHz S MA R 50", options)
    Path("a.s4p").write_text("! at 20 °C\n" + text, encoding, newline="\r\n")
    assert read_impedance(Path("a.s4p"), 4, None, 2400)[0] == pytest.approx(Z)


@pytest.mark.parametrize(
    "name", ["plain.s2p", "comment1.s2p", "comment2.s2p", "comment4.s2p", "hfssz50.z2p"]
)
def test_a_comment_is_no_reference_impedance(name):
    pytest.importorskip("skrf")
    found, (line,) = read_impedance(CASE_FILES / name, 2, None, 2.4)
    assert found == pytest.approx(np.array([[50 + 3j, 12 - 8j], [12 - 8j, 55 - 2j]]))
    assert "reference 50 ohm)" in line


@pytest.mark.parametrize("head", ["# GHz S RI", "!Data is not renormalized\n# GHz S RI R 50"])
def test_unless_hfss_has_left_the_data_at_the_ports_own_impedances(head):
    pytest.importorskip("skrf")
    data = pairs(parameters(Z[:2, :2], "S", np.array([73, 60])).T.ravel(), "RI")
    Path("a.s2p").write_text(f"{head}\n2.4 {data}\n! Port Impedance73 0 60 0\n")
    found, (line,) = read_impedance(Path("a.s2p"), 2)
    assert found == pytest.approx(Z[:2, :2])
    assert "reference 73, 60 ohm from its Port Impedance comments" in line


def test_an_option_line_may_have_a_reference_for_each_port():
    pytest.importorskip("skrf")
    data = pairs(parameters(Z[:2, :2], "S", np.array([50, 75])).T.ravel(), "RI")
    Path("a.s2p").write_text(f"# GHz S RI R 50 75\n2.4 {data}\n")
    found, (line,) = read_impedance(Path("a.s2p"), 2)
    assert (found, "reference 50, 75 ohm" in line) == (pytest.approx(Z[:2, :2]), True)


def test_a_cut_touchstone_file_is_refused_wherever_it_ends():
    pytest.importorskip("skrf")
    lines = touchstone(Z, "Y", "RI", 2).read_text().splitlines()
    for count in range(len(lines) - 1):
        Path("a.ts").write_text("\n".join(lines[:count]))
        with pytest.raises(bc.InputError, match="not a whole Touchstone file"):
            read_impedance(Path("a.ts"), 4)


@pytest.mark.parametrize(
    ("name", "variable"),
    [
        ("array.y4p", None),
        ("array.z4p", None),
        ("array.s4p", None),
        ("array.csv", None),
        ("workspace.mat", "ZII"),
        ("workspace.mat", "ZIIs{2}"),
        ("workspace.mat", "ZIIs{1,2}"),
    ],
)
def test_exported_files_hold_the_same_array(name, variable):
    if name.endswith("p"):
        pytest.importorskip("skrf")
    found, notes = read_impedance(FILES / name, 4, variable)
    assert (found, len(notes)) == (pytest.approx(Z), 1)


def test_text_is_read_as_numpy_and_spreadsheets_write_it():
    np.savetxt("numpy.txt", Z, header="Z in ohms")
    comma = (FILES / "array.csv").read_text()
    Path("german.csv").write_text(comma.replace(",", ";").replace(".", ","), "utf-8-sig")
    Path("tabs.txt").write_text(comma.replace(",", "\t").replace("+", " + "), "utf-16")
    for name in ("numpy.txt", "german.csv", "tabs.txt"):
        assert read_impedance(Path(name), 4)[0] == pytest.approx(Z)
    Path("titled.csv").write_text("Impedances\n" + comma)
    with pytest.raises(bc.InputError, match="line 1: 'Impedances' is not a number"):
        read_impedance(Path("titled.csv"), 4)


def test_measured_data_are_symmetrised_and_wrong_units_are_warned_of():
    stored = loadmat(FILES / "measured.mat")["Z"]
    found, notes = read_impedance(FILES / "measured.mat", 4)
    assert (found, "asymmetric" in notes[1]) == (pytest.approx((stored + stored.T) / 2), True)
    for values, cause in ((Z / 50, "normalised by 50"), (np.linalg.inv(Z), "Y in siemens")):
        savemat("z.mat", {"Z": values})
        warning = read_impedance(Path("z.mat"), 4)[1][-1]
        assert (warning.startswith("warning"), cause in warning) == (True, True)


@pytest.mark.slow
def test_a_workspace_is_refused_with_the_flags_that_read_it_and_a_run_repeats(capfd):
    words = [*TABLE.split(), "--solvers=circuit-search", "--coupling", FILES / "workspace.mat"]
    status, _, err = in_process(capfd, *words)
    assert (status, "--variables Z=ZII or --variables 'Z=ZIIs{1}'" in err) == (2, True)
    _, table, err = in_process(capfd, *words, "--variables", "Z=ZIIs{1,2}", "--out", "out")
    assert ("5.310 ±" in table, "read workspace.mat (ZIIs{1,2})" in err) == (True, True)
    assert bc.run_study("out/run.json", jobs=1)["sum_rate"].mean() == pytest.approx(5.310, abs=5e-4)
