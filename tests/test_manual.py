"""The manual's examples and the tutorial run.

A block that begins with a comment such as `# two.py` is saved under that name. A block after a
comment, such as <!-- slow -->, cannot run here in seconds. Its commands are only parsed.
"""

import re
import shlex
import shutil
import subprocess
from pathlib import Path

import pytest
from support import ROOT, in_process

from bdris_compare.study.cli import commands

pytestmark = pytest.mark.slow

BLOCK = re.compile(r"(?ms)^(<!--[^\n]*-->\n)?```(sh|python|toml)\n(.*?)^```")
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def run(line, capfd, only_parse):
    program, *words = shlex.split(line)
    if program == "bdris-compare" and only_parse:
        commands.commands[words[0]].make_context(words[0], words[1:])
    elif program == "bdris-compare":
        status, _, said = in_process(capfd, *words)
        assert status == 0, f"{line}\n{said}"
    elif program == "python":
        assert (ROOT / words[0]).exists()
    elif not only_parse and program != "pip":
        subprocess.run([program, *words], check=True, capture_output=True)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_its_examples_run(page, capfd):
    if page.name == "matlab.md" and not shutil.which("octave"):
        pytest.skip("needs Octave")
    for folder in ("examples", "tests/data/layouts"):
        shutil.copytree(ROOT / folder, folder)
    blocks = BLOCK.findall(page.read_text("utf-8"))
    assert blocks
    for excuse, language, text in blocks:
        if name := re.match(r"# (\w+\.(py|toml))\n", text):
            Path(name[1]).write_text(text, "utf-8")
        elif language == "sh":
            for line in text.splitlines():
                run(line, capfd, only_parse=bool(excuse))
        else:
            code = compile(text, page.name, "exec")
            if not excuse:
                exec(code, {"__name__": "example"})


def test_the_tutorial_ends_in_a_table_and_a_figure():
    nbformat, nbclient = map(pytest.importorskip, ("nbformat", "nbclient"))
    notebook = nbformat.read(ROOT / "examples/tutorial.ipynb", 4)
    nbclient.NotebookClient(notebook, timeout=300).execute()
    shown = [
        out["data"] for cell in notebook.cells for out in cell.get("outputs", ()) if "data" in out
    ]
    assert "<table" in shown[-3]["text/html"]
    assert "matched" in shown[-2]["text/markdown"]
    assert "image/png" in shown[-1]
