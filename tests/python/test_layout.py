"""The package's parts import each other in one direction only."""

import ast
import graphlib
import importlib.util
from pathlib import Path

import pytest

import vcal

PACKAGE = Path(vcal.__file__).parent

# Each part may import those before it.
PARTS = [
    "_system",
    "_base",
    "_tables",
    "_native",
    "_plots",
    "_results",
    "_page",
    "_spec",
    "_ensembles",
    "_calibration",
    "_cli",
]


def imports(package):
    """Return the modules that each module imports, also inside functions and for annotations."""
    files = {
        ".".join(path.relative_to(package.parent).with_suffix("").parts): path
        for path in package.rglob("*.py")
    }
    known = {name.removesuffix(".__init__") for name in files}
    graph = {}
    for name, path in files.items():
        found = graph[name.removesuffix(".__init__")] = set()
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                found.update(alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                relative = "." * node.level + (node.module or "")
                source = importlib.util.resolve_name(relative, name.rpartition(".")[0])
                members = (f"{source}.{alias.name}" for alias in node.names)
                found.update(member if member in known else source for member in members)
        found &= known
    return graph


def test_no_modules_import_each_other_in_a_circle():
    graph = imports(PACKAGE)
    # A model makes fits, and the annotation of Fit.model names it. Nothing is imported for that.
    graph["vcal._calibration.fit"].remove("vcal._calibration.model")
    assert not hasattr(vcal._calibration.fit, "Model")
    assert set(graphlib.TopologicalSorter(graph).static_order()) == set(graph)


def test_each_part_imports_only_earlier_parts():
    assert sorted(path.parent.name for path in PACKAGE.glob("*/__init__.py")) == sorted(PARTS)
    rank = {part: i for i, part in enumerate(PARTS)}

    def level(module):
        return rank.get([*module.split("."), ""][1], len(PARTS))

    graph = imports(PACKAGE)
    assert not [(a, b) for a in graph for b in graph[a] if level(b) > level(a)]


@pytest.mark.parametrize(
    "closing", ["from ..a import f", "def g():\n    from .. import a", "import toy.a"]
)
def test_a_circle_is_found(tmp_path, closing):
    (tmp_path / "toy" / "part").mkdir(parents=True)
    (tmp_path / "toy" / "a.py").write_text("from .part import b")
    (tmp_path / "toy" / "part" / "b.py").write_text(closing)
    with pytest.raises(graphlib.CycleError):
        graphlib.TopologicalSorter(imports(tmp_path / "toy")).prepare()
