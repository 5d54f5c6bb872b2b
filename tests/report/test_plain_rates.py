"""Beside a user's objective, the plain downlink rates are called what they are."""

import json

import pytest
from support import ROOT, TINY, flags, in_process

import bdris_compare as bc
from bdris_compare.report.tables.users import users_summary, users_table

QUICK = TINY | {"solvers": "random-phase", "jobs": 1}


@pytest.mark.slow
def test_every_place_with_rates_says_that_they_lack_the_common_stream(capfd):
    file = ROOT / "examples/objectives/rate_splitting.py"
    arguments = flags(**QUICK, plugin=file, objective="rate-splitting", out="out", format="csv")
    assert "plain downlink rates" in " ".join(in_process(capfd, "table", *arguments)[2].split())
    frame, folder = bc.load_results("out"), bc.write_report("out").parent
    assert "plain downlink" in " ".join(json.loads(bc.format_table(frame, "json"))["notes"])
    for name in ("users.md", "users.tex", "report.html", "00-index.md"):
        text = (folder / name).read_text("utf-8")
        assert "no common stream, no cancellation and no uplink" in text
        assert name == "00-index.md" or "lowest rate (plain)" in text
    assert "plain" not in bc.format_table(frame)  # That table has no such rate.


@pytest.mark.parametrize("replaced", [False, True])
def test_the_label_follows_who_wrote_the_objective_and_not_its_name(replaced):
    if replaced:

        @bc.register("min-rate")
        class Mine(bc.Objective):
            def value(self, link):
                return link.rates

    frame = bc.run_study(**QUICK, objective="min-rate")
    table = users_table(users_summary(frame), frame)
    assert table.header[4] == ("sum-rate (plain)" if replaced else "sum-rate")
    assert table.caption.startswith("Plain downlink figures") == replaced
