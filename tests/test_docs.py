"""The manual's links lead somewhere."""

import re

import pytest
from support import ROOT

PAGES = [ROOT / "README.md", ROOT / "tests/data/README.md", *sorted((ROOT / "docs").glob("*.md"))]


def prose(page):
    """Without blocks of code, where # begins a comment and no heading."""
    return re.sub(r"(?ms)^```.*?^```", "", page.read_text("utf-8"))


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)", prose(page))
    return [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_and_picture_exists(page):
    text = re.sub(r"(?<!\[)`[^`\n]*`", "", prose(page))
    for link in re.findall(r'(?:\]\(|src="|href=")([^)"]+)', text):
        name, _, anchor = link.partition("#")
        assert (target := page.parent / name if name else page).exists(), link
        assert not anchor or anchor in anchors(target), link


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_anchor_is_one_of_a_kind_and_reads_as_its_heading(page):
    assert len(set(anchors(page))) == len(anchors(page))
    assert not re.findall(r"(?m)^#+ .*[(`].*", prose(page))


def test_the_pages_that_the_code_names_exist():
    files = [
        file
        for top in ("bdris_compare", "benchmarks", "examples")
        for file in (ROOT / top).rglob("*.py")
    ]
    named = {
        name for file in files for name in re.findall(r"docs/[\w-]+\.md", file.read_text("utf-8"))
    }
    assert {name for name in named if (ROOT / name).exists()} == named != set()
