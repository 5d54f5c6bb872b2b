from pathlib import Path

import pytest
from support import DATA, ROOT, in_process, numbers, plugin

from bdris_compare import InputError, Scenario, load_results, run_study
from bdris_compare.experiment.settings.setup import resolve
from bdris_compare.experiment.settings.study import SETTINGS, Study
from bdris_compare.experiment.settings.studyfile import bundled_studies, read_study
from bdris_compare.harness.preparation import make_plan
from bdris_compare.model.system import systems

STUDY = """\
title = "Étude"
trials = 2
modes = ["hybrid"]
architectures = ["full"]
solvers = [
    { name = "random-phase", label = "long" },
    { name = "random-phase", label = "short", options = { max_iterations = 1 } },
]

[scenario]
cells = 32
fading = "rayleigh"

[sweep]
power_dbm = [0, 10]
"""


def resolved(content, **overrides):
    Path("study.toml").write_bytes(content if isinstance(content, bytes) else content.encode())
    setup = resolve(read_study("study.toml"), overrides)
    return setup.study, setup.points


@pytest.mark.parametrize(
    "content",
    [
        *(STUDY.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be")),
        STUDY.replace("\n", "\r\n"),
        STUDY.replace(" =", "\N{NO-BREAK SPACE}="),
        STUDY.replace("rayleigh", "Rayleigh ").replace("full", "CW-FC").replace("32", "32.0"),
        STUDY.replace('["hybrid"]', '"Hybrid"').replace("power_dbm", "Power-dBm"),
    ],
    ids=range(8),
)
def test_files_as_people_save_them_mean_the_same(content):
    assert resolved(content) == resolved(STUDY)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("trials", "trails", "'trails' in the study; the nearest valid one is 'trials'"),
        (STUDY, "", "sets nothing"),
        ("cells", "cels", "'cels' in .scenario.; the nearest valid one is 'cells'"),
        ("power_dbm", "power", "'power' in .sweep.; the nearest valid one is 'power_dbm'"),
        ("label", "lable", "'lable'.*'label'"),
        ("rayleigh", "ricean", "fading: .*nearest: rician"),
        ("32", "32.5", "cells should be a valid integer"),
        ("32", "true", "cells should be a number"),
        ("[0, 10]", "[]", "sweep.power_dbm should have at least one value"),
        ("[0, 10]", '[0, "x"]', "power_dbm should be a valid number"),
        ("[0, 10]", "[0, 0.0]", "twice"),
        ("[0, 10]", str(list(range(1001))), "sweep points is past the limit"),
        ("trials = 2", "trials = ", "line 2"),
        ("trials = 2", "format_version = 2", "newer"),
        ("trials = 2", "cells = 8", "both at the top and under"),
    ],
    ids=range(15),
)
def test_a_mistake_is_named(old, new, cause):
    with pytest.raises(InputError, match=cause):
        resolved(STUDY.replace(old, new))


def test_flags_override_the_file_and_its_sweep():
    study, points = resolved(STUDY, power_dbm="3", trials="7")
    assert (study.trials, [point.power_dbm for point in points]) == (7, [3])


def test_a_bundled_study_runs_on_a_channel_file():
    setup = resolve(read_study("power"), {"channels": DATA / "rician.mat"})
    assert (setup.trials, len(setup.points)) == (20, 5)


def test_paths_in_a_file_are_relative_to_it_and_added_plugins_join_in():
    Path("folder").mkdir()
    plugin("folder/near.py", near="")
    Path("folder/study.toml").write_text('plugins = ["near.py"]\nsolvers = ["near"]')
    plan = make_plan(read_study("folder/study.toml"), {"plugins": [plugin(added="")]})
    assert [competitor.choice.label for competitor in plan.competitors] == ["near", "added"]


@pytest.mark.slow
def test_run_stores_and_reports_one_solver_under_two_labels(capfd):
    resolved(STUDY)
    assert in_process(capfd, "run", "study.toml")[0] == 0
    frame = load_results("results/study")
    means = frame.groupby(["power_dbm", "solver"])["sum_rate"].mean()
    assert means[0, "long"] < means[10, "short"] < means[10, "long"]
    assert numbers(frame).equals(numbers(run_study("study.toml")))
    assert Path("results/study/report/sum-rate-vs-power-dbm.pdf").exists()


@pytest.mark.slow
def test_a_collection_gets_a_folder_a_study(capfd):
    for name in "ab":
        Path(f"{name}.toml").write_text(STUDY.split("[sweep]")[0], encoding="utf-8")
    Path("both.toml").write_text('studies = ["a.toml", "b.toml"]')
    assert in_process(capfd, "run", "both.toml", "--out", "out")[0] == 0
    assert [path.parts[1] for path in sorted(Path().glob("out/*/report/report.html"))] == ["a", "b"]


@pytest.mark.parametrize("name", sorted(set(bundled_studies()) - {"default", "paper", "hardware"}))
def test_bundled_studies_are_valid_and_cover_both_fadings(name):
    plan = make_plan(read_study(name), {})
    assert {point.fading for point in plan.setup.points} >= {"rayleigh", "rician"}
    collected = *read_study("paper").members, *read_study("hardware").members
    assert name in (
        *collected,
        *systems.classes,
        "baselines",
        "reciprocity",
        "direct-link",
        "mimo",
        "received-power",
        "sinr-target",
        "efficiency",
    )


@pytest.mark.parametrize(
    ("solvers", "kept"),
    [
        ("sdr-lowrank", False),
        ("SDR[starts=1],wmmse", True),
        ([{"name": "wmmse", "label": "sdr2"}], False),
    ],
)
def test_a_swept_option_goes_with_the_solver_of_its_whole_name(solvers, kept):
    Path("s.toml").write_text('solvers = ["sdr"]\n[sweep]\n"sdr.samples" = [5, 10]')
    plan = make_plan(read_study("s.toml"), {"solvers": solvers})
    assert bool(plan.setup.solver_sweep) == kept
    assert len(plan.competitors) == (3 if kept else 1)


def test_every_setting_is_declared_and_in_the_manual_and_a_scenarios_has_a_flag(capfd):
    assert SETTINGS.keys() == {*Scenario.model_fields, *Study.model_fields}
    page, listed = (
        (ROOT / "docs/studies.md").read_text("utf-8"),
        in_process(capfd, "table", "-h")[1],
    )
    for key, about in SETTINGS.items():
        assert f"`{key}`" in page or f"`[{key}]`" in page or (about.section and not about.help), key
    for key in Scenario.model_fields:
        assert f"--{key.replace('_', '-')} " in listed
