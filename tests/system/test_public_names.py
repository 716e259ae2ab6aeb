"""The reports, the worked plug-ins and the lessons use only what any user may use."""

import ast

import pytest
from support import ROOT

import rollsim as rs

FOLDERS = ["reports", "policies", "rollsim/teaching/lessons"]
FILES = [path for folder in FOLDERS for path in sorted((ROOT / folder).rglob("*.py"))]
LESSONS_OWN = "rollsim.teaching.lessons.parts"
PYTHONS_OWN = ("_asdict", "_fields", "_replace", "__doc__", "__name__")
BENCHMARKS = {path.stem for path in (ROOT / "benchmarks").glob("*.py")}  # they use internals


def internals_in(source, may_import=()):
    """The internal modules, names and attributes that a program reaches for."""
    nodes = list(ast.walk(ast.parse(source)))
    imported = [each for node in nodes if isinstance(node, ast.Import) for each in node.names]
    aliases = {each.asname or each.name for each in imported if each.name == "rollsim"}
    paths = [each.name for each in imported]
    for node in nodes:
        if isinstance(node, ast.ImportFrom) and node.module not in (None, *may_import):
            paths += [f"{node.module}.{each.name}" for each in node.names]
        elif isinstance(node, ast.Attribute):
            owner = getattr(node.value, "id", None)
            if owner in aliases:
                paths.append(f"rollsim.{node.attr}")
            elif owner != "self" and node.attr.startswith("_") and node.attr not in PYTHONS_OWN:
                yield node.attr
    public = {"rollsim", *(f"rollsim.{name}" for name in rs.__all__)}
    for path in paths:
        if path.partition(".")[0] in ("rollsim", *BENCHMARKS) and path not in public:
            yield path


def test_only_public_names_are_used():
    assert {path.parent.name for path in FILES} >= {"reports", "kian", "policies", "lessons"}
    found = []
    for path in FILES:
        may_import = [LESSONS_OWN] if path.parent.name == "lessons" else []
        found += [(path.name, name) for name in internals_in(path.read_text("utf-8"), may_import)]
    assert found == []


@pytest.mark.parametrize(
    "source",
    [
        "import rollsim.model.shop",
        "from rollsim.model.shop import Shop",
        "from rollsim import model",
        "import rollsim as rs\ndef f(): return rs.model.shop",
        "result._findings",
        "import tree_prices",
    ],
)
def test_each_way_in_is_found(source):
    assert list(internals_in(source))
