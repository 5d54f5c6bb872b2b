"""A file is read right once its axes are named, and unnamed is never silently wrong."""

import json
import re
import shlex
import shutil
from pathlib import Path

import numpy as np
import pytest
from file_support import (
    assert_reads_as,
    clean,
    links_of,
    offered,
    same,
    save_hdf5,
    save_mat,
    save_npz,
)
from scipy.io import loadmat, savemat
from support import DATA, in_process, numbers

import bdris_compare as bc
from bdris_compare import InputError, read_channels, run_study

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

# The name, what a user would pass at first, the cause that must then be named, and the truth.
SAMPLES = [
    (
        "g_hermitian_square",
        "G=channel_bs_irs,Hr=channel_irs_user",
        "ambiguous",
        "G=channel_bs_irs:TNM:conj,Hr=channel_irs_user:TMK",
    ),
    ("g_hermitian_rows", "", "another order", "G=G:TNM:conj,Hr=Hr:TKM:conj"),
    ("static_g_square", "", "ambiguous", "G=G:MN,Hr=Hr:MKT"),
    ("user_cells_square", "", "ambiguous", "G=G:MN,Hr=Hr:KM"),
    ("simris", "Hr=H", "ambiguous", "G=H:MNT,Hr=G:KMT:conj,Hd=D:KNT:conj"),
    ("direct_unnamed", "", "no variable G", "G=G_all:MNT,Hr=Hi_r_all:MKT,Hd=Hi_d_all:NKT"),
    (
        "direct_unnamed",
        "G=G_all,Hr=Hi_r_all",
        "add Hd=Hi_d_all:NKT",
        "G=G_all,Hr=Hi_r_all,Hd=Hi_d_all",
    ),
    (
        "real_imag_names",
        "G=G_real,Hr=Hr_real",
        "imaginary",
        "G=G_real+G_imag:MNT,Hr=Hr_real+Hr_imag:MKT",
    ),
    ("real_imag_axis", "", "imaginary", "G=G:MNC,Hr=Hr:MKC"),
    (
        "rows_not_conjugated",
        "G=g_br,Hr=h_ru,Hd=h_direct",
        "ambiguous",
        "G=g_br:TM,Hr=h_ru:TKM,Hd=h_direct:TK:conj",
    ),
    (
        "side_mask",
        "G=g_br:TM,Hr=h_ru:TKM:conj,Hd=h_direct:TK:conj",
        "user's side",
        "G=g_br:TM,H=h_ru:TKM:conj,Hd=h_direct:TK:conj,side=user_side",
    ),
    (
        "g_hermitian",
        "",
        "no variable G",
        "G=channel_bs_irs:TNM:conj,Hr=channel_irs_user:TMK,Hd=channel_bs_user:TNK",
    ),
    ("static_g", "", None, "G=G:MN"),
    ("four_axes", "", None, "G=G:TMNT,Hr=Hr:TMKT,Hd=Hd:TNKT"),
    ("per_link", "", None, "G=G:MNT"),
    ("per_link_npy", "", None, "G=per_link_npy.G:TMN"),
    ("plain_hdf5", "", None, "G=G:MNT"),
]


def sample(name):
    files = sorted(f for f in DATA.glob(f"layouts/{name}.*") if "clean" not in f.name)
    twin = read_channels(DATA / f"layouts/{name}.clean.mat")
    assert not twin.warnings
    return files, links_of(twin)


def outcome(*arguments):
    """The file, or None if reading stopped; and all that the user is told of doubts."""
    try:
        file = read_channels(*arguments)
    except InputError as stop:
        return None, str(stop)
    return file, "\n".join(file.warnings)


@pytest.mark.parametrize(("name", "first", "cause", "truth"), SAMPLES, ids=[s[0] for s in SAMPLES])
def test_layouts_of_public_code(capfd, name, first, cause, truth):
    files, links = sample(name)
    assert not assert_reads_as(links, files, truth).warnings
    file, told = outcome(files, first)
    if cause is None:
        assert same(links, file)
    else:
        assert cause in told
        assert "add Hd=" in told or any(same(links, read_channels(files, v)) for v in offered(told))
    listed = offered(in_process(capfd, "inspect", *files)[1])
    assert any(same(links, read_channels(files, line)) for line in listed)


@pytest.mark.parametrize("name", ["simris", "side_mask", "direct_unnamed", "g_hermitian"])
def test_the_first_reading_of_inspect_takes_the_direct_link_as_it_takes_the_users(capfd, name):
    files, links = sample(name)
    assert same(links, read_channels(files, offered(in_process(capfd, "inspect", *files)[1])[0]))


def test_the_hint_for_a_square_direct_link_gives_every_way_that_it_may_be_stored():
    files, links = sample("simris")
    named = "G=H:MNT,Hr=G:KMT:conj"
    hints = re.findall(r"Hd=[\w:]+", outcome(files, named)[1])
    assert hints == ["Hd=D:KNT:conj", "Hd=D:NKT", "Hd=D:KNT"]
    assert same(links, read_channels(files, f"{named},{hints[0]}"))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_any_order_of_axes_is_right_once_named_and_never_silently_wrong(seed):
    rng, unnamed = np.random.default_rng(seed), 0
    for _ in range(80):
        cells, antennas, users, draws = (
            int(rng.choice(sizes)) for sizes in ([4, 8, 16], [1, 2, 4], [1, 2, 4], [1, 2, 4, 8, 16])
        )
        links = clean(
            draws,
            cells=cells,
            antennas=antennas,
            reflective_users=users,
            transmissive_users=0,
            direct_link=rng.random() < 0.5,
        )
        del links["Ht"]
        if static := rng.random() < 0.2:
            links["G"] = links["G"][..., [0] * draws]
        stored, naming, upright = {}, {}, True
        at, squeeze = rng.integers(3), rng.random() < 0.3
        for role, letters in {"G": "MN", "Hr": "MK", "Hd": "NK"}.items():
            if role in links:
                turned = rng.random() < 0.4
                # No size can tell the conjugate of an upright array, so only naming is held to it.
                conj = rng.random() < (0.7 if turned else 0.1)
                axes = list(letters[::-1] if turned else letters)
                axes.insert(at, "T")
                array = links[role].transpose([f"{letters}T".index(a) for a in axes])
                if static and role == "G":
                    array = array.take(0, at)
                    axes.remove("T")
                if squeeze and array.size > 1:
                    axes, array = (
                        [a for a, n in zip(axes, array.shape, strict=True) if n > 1],
                        array.squeeze(),
                    )
                upright &= not conj or (turned and 1 not in links[role].shape[:2])
                stored[f"x{role}"] = array.conj() if conj else array
                naming[role] = f"x{role}:{''.join(axes)}{':conj' * bool(conj)}"
        rng.choice([save_mat, save_npz, save_hdf5])("file", stored)
        assert not assert_reads_as(links, "file", naming).warnings, naming
        file, told = outcome("file", {role: f"x{role}" for role in naming})
        if upright and not told:
            assert same(links, file), (naming, file.summary)
        unnamed += file is not None and same(links, file)
        for line in offered(told):
            read_channels("file", line)
    assert unnamed >= 5  # Stopping at everything would not do.


@pytest.mark.parametrize("shape", [(32, 4, 20), (32, 4, 100), (64, 2, 1000), (16, 4, 5)])
def test_the_documented_layout_gets_no_warning(shape):
    cells, antennas, draws = shape
    g = np.full(shape, 1j)
    save_mat(
        "usual.mat", {"G": g, "Hr": g[:, :2], "Ht": g[:, :2], "P": 1.0, "rates": np.ones(draws)}
    )
    file = read_channels("usual.mat")
    assert (len(file), file[0].bs_to_surface.shape, file.warnings) == (draws, (cells, antennas), ())


@pytest.mark.slow
def test_a_suspect_documented_layout_is_read_and_warned_of_in_python_and_the_table():
    links = clean(cells=4, antennas=8)
    save_mat("wide.mat", links)
    with pytest.warns(UserWarning, match="more antennas or users than cells"):
        assert_reads_as(links, "wide.mat")
    frame = run_study(channels="wide.mat", solvers="random-phase", architectures="full", trials=1)
    assert "Warning" in bc.format_table(frame)


@pytest.mark.parametrize(
    ("variables", "cause"),
    [
        ("G=G:MN", "names 2 axes, but G is 8x3x5"),
        ("G=G:MXT", "one of M, N, T or C"),
        ("G=G:MNT:cnoj", "cannot read"),
        ("G=G:MNC", "C must be an axis of length 2"),
        ("G=G:NMT,Hr=Hr:MKT", "sizes disagree with the layout given"),
        ("G=G+Hr", "two real arrays of one size"),
        ("G=G:MNKT", "cannot describe a BD-RIS"),
        ("G=G,G=Hr", "twice"),
        ("H=Ht", "side="),
        ("H=Ht,Hd=,side=rtt", "for each of the 4 users"),
        ("H=Ht,Hd=,side=counts", r"must hold 0 \(reflective\)"),
    ],
)
def test_a_wrong_naming_is_refused_in_one_line(variables, cause):
    save_mat("file.mat", clean() | {"counts": [1, 1, 2, 2]})
    with pytest.raises(InputError, match=cause) as stop:
        read_channels("file.mat", variables)
    assert "\n" not in str(stop.value)


def test_cascaded_channels_are_said_to_be_too_little():
    with pytest.raises(InputError, match=r"cascaded channels.*cannot describe a BD-RIS"):
        read_channels(DATA / "layouts/cascaded.mat")


@pytest.mark.slow
def test_saved_designs_are_right_for_the_channel_as_it_was_named():
    links, side = clean(draws=2, transmissive_users=2), np.array([[1, 0, 0, 1], [0, 1, 0, 1]])
    rows = np.concatenate([links["Hr"], links["Ht"]], axis=1).T
    save_npz("file.npz", {"A": links["G"].T.conj(), "B": rows, "D": links["Hd"], "behind": side})
    Path("study.toml").write_text(
        'channels = ["file.npz"]\nmodes = "hybrid"\narchitectures = "full"\n'
        '[variables]\nG = "A:TNM:conj"\nH = "B:TKM"\nHd = "D:NKT"\nside = "behind"'
    )
    frame = run_study("study.toml", solvers="random-phase", save_solutions="saved")
    saved = loadmat("saved/random-phase.mat")
    for t in range(2):
        w, *phi = (saved[f"{part}_hybrid_full"][..., t] for part in ("W", "Phi_r", "Phi_t"))
        order = saved["user_order"][:, t].astype(int) - 1
        seen = [
            rows[t, k].conj() @ phi[side[t, k]] @ links["G"][..., t] + links["Hd"][:, k, t].conj()
            for k in order
        ]
        powers = abs(np.array(seen) @ w) ** 2
        total = powers.sum(axis=1) + 1e-11
        assert frame["sum_rate"][t] == pytest.approx(
            np.log2(total / (total - np.diag(powers))).sum()
        )


@pytest.mark.slow
def test_inspect_gives_powers_and_a_command_that_runs(capfd):
    shutil.copy(DATA / "layouts/direct_unnamed.mat", "my file.mat")
    out = in_process(capfd, "inspect", "my file.mat")[1]
    g, h = (np.mean(abs(loadmat("my file.mat")[name]) ** 2) for name in ("G_all", "Hi_r_all"))
    assert out.splitlines()[1].split() == [
        "G_all",
        "16x4x5",
        "complex",
        f"{10 * np.log10(g):.1f}",
        "dB",
    ]
    command, sizes = (line for line in out.split("\n\n")[2].splitlines())
    assert f"M=16, N=4, K=2, T=5, SNR {10 * np.log10(64 * g * h) + 85:.0f} dB" in sizes
    status, table, err = in_process(capfd, *shlex.split(command)[1:], "--solvers=random-phase")
    assert (status, "warning" in err, ", direct link" in " ".join(table.split())) == (
        0,
        False,
        True,
    )


@pytest.mark.slow
def test_groups_that_nobody_chose_are_fitted_to_the_cells(capfd):
    settings = {
        "solvers": "random-phase",
        "modes": "reflective",
        "architectures": "group",
        "trials": 1,
    }
    assert list(run_study(channels=DATA / "layouts/cells_20.mat", **settings)["block_size"]) == [2]
    assert (
        "8 groups do not divide 20 cells, so the group architecture has 10"
        in capfd.readouterr().err
    )
    swept = run_study(sweep={"cells": [4, 7, 16, 36]}, out="out", **settings)
    assert list(swept["block_size"]) == [2, 7, 2, 4]
    assert numbers(run_study("out/run.json")).equals(numbers(swept))
    with pytest.raises(InputError, match="does not divide"):
        run_study(cells=20, groups=8)


@pytest.mark.slow
def test_draws_from_memory_are_solved_resumed_and_repeated(capfd):
    scenario = bc.Scenario(cells=8, transmissive_users=0)
    draws = [scenario.draw(trial) for trial in range(3)]
    settings = {"solvers": "random-phase", "architectures": "full"}
    drawn = run_study(cells=8, transmissive_users=0, trials=3, **settings)
    for given in (
        draws,
        (bc.Channels(d.bs_to_surface.tolist(), d.reflective, None) for d in draws),
    ):
        assert numbers(run_study(channels=given, out="out", **settings)).equals(numbers(drawn))
    assert "(3 reused, 0 new)" in capfd.readouterr().err
    assert numbers(run_study("out/run.json", out="out")).equals(numbers(drawn))
    assert "(3 reused, 0 new)" in capfd.readouterr().err
    draws[2].reflective[:] *= 2
    assert run_study(channels=draws, out="out", **settings)["sum_rate"][2] > drawn["sum_rate"][2]
    assert numbers(run_study("out/run-3/run.json")).equals(numbers(drawn))


@pytest.mark.parametrize(
    ("draws", "cause"),
    [
        ([], "empty"),
        ([np.ones((4, 2))], "draw 0 of channels is ndarray"),
        (
            [bc.Scenario().draw(), bc.Scenario(direct_link=True).draw()],
            "differ in the size of direct",
        ),
        ([bc.Channels(np.ones((2, 8)), np.ones((8, 2)), None)], "bs_to_surface is 2x8"),
        ([bc.Channels(np.full((8, 2), np.nan), np.ones((8, 2)), None)], "NaN"),
    ],
)
def test_bad_draws_in_memory_are_named(draws, cause):
    with pytest.raises(InputError, match=cause):
        run_study(channels=draws)


CHANGES = {
    "": lambda w, phi: {"W": w, "Phi_r": phi},
    "first axis": lambda w, phi: {"W": np.moveaxis(w, -1, 0), "Phi_r": np.moveaxis(phi, -1, 0)},
    "W transposed": lambda w, phi: {"W": w.swapaxes(0, 1), "Phi_r": phi},
    "Phi conjugated": lambda w, phi: {"W": w, "Phi_r": phi.conj()},
    "imaginary part": lambda w, phi: {"W": w.real, "imag": w.imag, "Phi_r": phi},
    "is not used": lambda w, phi: {"W": w, "Theta": phi},
}


@pytest.mark.slow
def test_solutions_that_look_misread_are_warned_of():
    sizes = {"cells": 4, "reflective_users": 4, "trials": 4, "power_dbm": 30}
    settings = {"modes": "reflective", "architectures": "full", **sizes}
    run_study(solvers="joint-lbfgs", save_solutions="saved", **settings)
    saved = loadmat("saved/joint-lbfgs.mat")
    for cause, change in CHANGES.items():
        arrays = change(saved["W_reflective_full"], saved["Phi_r_reflective_full"])
        named = {f"{part}_reflective_full": array for part, array in arrays.items()}
        savemat("theirs.mat", named | {"draw_id": saved["draw_id"]})
        frame = run_study(solutions="theirs.mat", solvers=[], **settings)
        notes = json.loads(frame.attrs["record"])["notes"]
        assert cause in notes[0] if cause else not notes


@pytest.mark.parametrize(
    ("name", "truth", "first"),
    [
        ("phase_stack", "G=H_bs:MNT,Hr=h_ue:MKT", True),
        ("leading_one", "G=G:MNT,Hr=h:MTK:conj", False),
        (
            "cells_of_structs",
            "G=dataset.basestation.channel:MNT,Hr=dataset.user.channel:KMT:conj",
            False,
        ),
    ],
)
def test_inspect_offers_the_true_reading_and_the_conjugate_of_each(capfd, name, truth, first):
    path = DATA / f"layouts/{name}.mat"
    assert_reads_as(links_of(read_channels(DATA / "layouts/all.clean.mat")), path, truth)
    listed = offered(in_process(capfd, "inspect", path)[1])
    assert listed.index(truth) == (0 if first else 1)
    assert not any("Phi" in line for line in listed)
    for line in listed:
        assert (line.removesuffix(":conj") if line.endswith(":conj") else f"{line}:conj") in listed


def test_a_stack_of_unitary_matrices_is_no_link_and_one_cell_can_be_named(capfd):
    held = {name: loadmat(DATA / "layouts/all.clean.mat")[name] for name in ("G", "Hr")}
    theta = np.linalg.qr(np.random.default_rng(0).normal(size=(5, 12, 12)) * (1 + 1j))[0]
    np.savez("a.npz", H1=held["G"], H2=held["Hr"], H3=theta.T / np.sqrt(2))
    assert "H3" not in "".join(offered(in_process(capfd, "inspect", "a.npz")[1]))
    one = "G=dataset{1}.basestation{1}.channel:MNT,Hr=dataset.user{2}.channel:KMT:conj"
    draws = read_channels(DATA / "layouts/cells_of_structs.mat", one)
    assert np.array_equal(draws[3].reflective, held["Hr"][:, 1:, 3])
