"""The folders of the package form layers, which docs/development.md lists."""

import ast
import graphlib
import importlib.util
import re
import tomllib

from support import ROOT

PACKAGE = ROOT / "bdris_compare"
LAYOUT = (ROOT / "docs/development.md").read_text().split("## Compatibility")[0]
LAYERS = re.findall(r"^\| `([\w/]+)", LAYOUT, re.M)


def imported(path):
    """Yield the full name of all that a file imports as it runs, even inside functions."""
    package = ".".join(path.relative_to(ROOT).parts[:-1])
    tree = ast.parse(path.read_bytes())
    tree.body = [node for node in tree.body if not ast.unparse(node).startswith("if TYPE_CHECKING")]
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)


def test_imports_run_one_way_between_the_folders_and_never_reach_a_solver():
    paths = set(PACKAGE.rglob("*.py")) - {PACKAGE / "__init__.py"}
    for path in paths:
        layer = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
        below = LAYERS[: LAYERS.index(layer) + 1]
        for name in imported(path):
            if layer == "systems":  # They use only what a user's file can.
                assert name.startswith("bdris_compare.systems") or not name.startswith(
                    "bdris_compare."
                ), path
            elif name.startswith("bdris_"):
                assert name.split(".")[:2] in [["bdris_compare", other] for other in below], path
    assert len(paths) > len(LAYERS) > 8


def test_imports_run_one_way_between_the_folders_within_a_folder():
    inner = [layer for layer in LAYERS if "/" in layer]
    assert set(inner) == {
        path.parent.relative_to(PACKAGE).as_posix() for path in PACKAGE.glob("*/*/__init__.py")
    }
    for place, layer in enumerate(inner):
        for path in (PACKAGE / layer).glob("*.py"):
            used = {"/".join(name.split(".")[1:3]) for name in imported(path)}
            assert not used & set(inner[place + 1 :]), path


def test_every_folder_is_installed():
    """Setuptools finds the packages below the folders that pyproject.toml names."""
    settings = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]
    assert "packages" not in settings
    for top in settings["package-dir"].values():
        assert all((path.parent / "__init__.py").exists() for path in (ROOT / top).rglob("*.py"))


def test_no_modules_import_each_other_in_a_circle():
    modules = {
        ".".join(p.relative_to(ROOT).with_suffix("").parts): p for p in PACKAGE.rglob("*.py")
    }
    graph = {
        name: {part for full in imported(path) for part in (full, full.rpartition(".")[0])}
        & modules.keys()
        for name, path in modules.items()
    }
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(modules)
