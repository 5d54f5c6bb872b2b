"""No solve sees what another has left behind, and no row outlives the data that it rests on."""

import os
from pathlib import Path

import h5py
import pytest
from matlab_support import function, helper
from scipy.io import savemat
from support import PLUGIN, TINY, needs_octave, plugin

import bdris_compare as bc
from bdris_compare import run_study
from bdris_compare.plugins import data
from bdris_compare.plugins.code import Code

pytestmark = pytest.mark.slow

ONCE = TINY | {"solvers": "mine", "trials": 1, "jobs": 1, "out": "out"}


def test_python_solves_start_from_the_state_in_which_their_code_was_loaded():
    Path("helper.py").write_text("calls = {'n': []}")
    twist = (
        "global total; import helper\n"
        "total += 1; seen.append(1); counts[0] += 1; helper.calls['n'].append(1); default()\n"
        "type(self).own = getattr(self, 'own', 0) + 1\n"
        "assert total == len(seen) == counts[0] == len(helper.calls['n']) == self.own == 1\n"
        "assert default() == 2"
    )
    file = Path(plugin(a=twist, b=twist))
    state = "total, seen, counts = 0, [], np.zeros(2)\n"
    state += "def default(log=[]): log.append(1); return len(log)\n"
    file.write_text(file.read_text().replace(PLUGIN, PLUGIN + state))
    frame = run_study(plugins=file, solvers="a,b", jobs=1, **TINY)
    assert list(frame["status"]) == ["ok"] * 4, frame["reason"].dropna().tolist()


@needs_octave
def test_global_and_persistent_variables_are_cleared_wherever_they_are():
    places = ["code/near", "code/private/hidden", "code/+kit/packed", "tools/far"]
    for place in map(Path, places):
        place.parent.mkdir(parents=True, exist_ok=True)
        place.with_suffix(".m").write_text(
            f"function n = {place.name}()\npersistent count; if isempty(count), count = 0; end\n"
            "count = count + 1; n = count; mlock;\nend\n".replace(
                "mlock;", "mlock;" * (place.name == "far")
            )
        )
    own = "persistent mine; global shared; assert(isempty([mine shared])); mine = 1; shared = 1;"
    files = [
        function(f"{own} assert([near() far()], [1 1]);", "code/plain"),
        function(f"{own} assert([hidden() kit.packed()], [1 1]);", "code/nested"),
    ]
    for names in ("plain", "plain,nested"):
        frame = run_study(plugins=files, solvers=names, matlab_path="tools", jobs=1, **TINY)
        assert set(frame["status"]) == {"ok"}, frame["reason"].dropna().tolist()


def write(path, share):
    path = Path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    if path.suffix == ".h5":
        with h5py.File(path, "w") as file:
            file["share"] = share
    elif path.suffix == ".mat":
        savemat(path, {"share": share})
    elif path.suffix == ".m":
        helper(path, share)
    else:
        path.write_text(str(share))
    os.utime(path, (1e9, 1e9))


def assert_follows(capfd, path, reused, **settings):
    """The rows follow an edit. Without one they are reused, or else the run says why not."""
    rates = []
    for turn, share in enumerate((0.9, 0.1, None)):
        if share:
            write(path, share)
        Path(f"code/run{turn}.log").write_text("a log")
        Path("code/notes.txt").write_text(f"turn {turn}")
        outputs = {"out": "code/out", "save_solutions": "code/saved"}
        frame = run_study(**ONCE | outputs | settings)
        assert list(frame["status"]) == ["ok"], frame["reason"][0]
        rates.append(frame["sum_rate"][0])
        err = capfd.readouterr().err
    assert rates[2] == rates[1] < rates[0] / 2
    assert ("1 reused" in err, "be reused" in err or "never reused" in err) == (reused, not reused)


HERE = "Path(__file__).parent"


@pytest.mark.parametrize(
    ("read", "path", "reused"),
    [
        (f"np.loadtxt({HERE} / 'trained.txt')", "code/trained.txt", True),
        (
            f"h5py.File({HERE} / 'nets' / ('m%d' % 4 + chr(46) + 'h5'))['share'][()]",
            "code/nets/m4.h5",
            True,
        ),
        ("float(open('txt.share'[::-1]).read())", "erahs.txt", False),
        ("h5py.File(os.environ['WEIGHTS'])['share'][()]", "../elsewhere.h5", False),
    ],
)
def test_the_data_that_python_reads_are_part_of_its_code(capfd, monkeypatch, read, path, reused):
    Path("work/code").mkdir(parents=True)
    monkeypatch.chdir("work")
    monkeypatch.setenv("WEIGHTS", str(Path("../elsewhere.h5").resolve()))
    twist = "import h5py\n" * ("h5py" in read) + f"w *= {read}"
    file = plugin("code/mine.py", mine=twist)
    Path(file).write_text(Path(file).read_text().replace("import ctypes, os", "import os"))
    assert_follows(capfd, path, reused, plugins=file)


@needs_octave
@pytest.mark.parametrize(
    ("twist", "path", "reused"),
    [
        ("load weights; W = W * share;", "code/weights.mat", True),
        ("s = load('../far/w.mat'); W = W * s.share;", "far/w.mat", True),
        ("old = cd('../far'); W = W * share(); cd(old);", "far/share.m", False),
        ("addpath('../far'); W = W * share(); rmpath('../far');", "far/share.m", True),
        (
            "d = char([46 46 47 102 97 114]); addpath(d); W = W * share(); rmpath(d);",
            "far/share.m",
            False,
        ),
    ],
)
def test_so_are_the_data_and_the_code_that_matlab_reaches(capfd, twist, path, reused):
    assert_follows(capfd, path, reused, plugins=function(twist, "code/mine"))


def test_data_that_change_during_a_run_are_never_reused(capfd):
    Path("share.txt").write_text("1")
    file = plugin(mine="w *= np.loadtxt('share.txt')\nPath('share.txt').write_text('0.5')")
    for _ in range(2):
        run_study(plugins=file, **ONCE)
        err = capfd.readouterr().err
        assert ("changed during the run" in err, "1 reused" in err) == (True, False)
        Path("share.txt").write_text("1")


def test_a_large_data_set_is_neither_read_nor_searched_without_end(monkeypatch):
    with open("large.h5", "wb") as file:
        file.truncate(2**36)
    bc.load_plugin(plugin(mine="import h5py"))
    before = Code.of("mine").with_data({}).with_data_digest()
    os.utime("large.h5", (1, 1))
    assert Code.of("mine").with_data({}).with_data_digest() != before
    monkeypatch.setattr(data, "MAX_ENTRIES", 0)
    assert "too many to search" in Code.of("mine").with_data({}).data.unknown
