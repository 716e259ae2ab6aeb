"""What editors, `help()` and type checkers make of the public names."""

import inspect
import pydoc
import re
import runpy
import subprocess
import sys

import pytest
from support import ROOT

import rollsim as rs
from rollsim.inputs.spec import Spec

PUBLIC = [getattr(rs, name) for name in rs.__all__]
SPECS = [each for each in PUBLIC if isinstance(each, type) and issubclass(each, Spec)]
MISTAKES = """import rollsim as rs

rs.Item(demand=rs.Poisson(mean=5), setup_costs=3)
rs.Item(demand=rs.Poisson(mean="five"))
rs.Scenario(items=[])
rs.Rolling("dp", horizon=2.5)
"""


def test_every_public_name_and_field_is_described():
    assert [each for each in PUBLIC if not inspect.getdoc(each)] == []
    fields = [(spec, name) for spec in SPECS for name in spec.model_fields]
    assert [(spec, name) for spec, name in fields if not spec.model_fields[name].description] == []


def test_help_shows_the_keys_with_their_defaults_and_meanings():
    rs.Item(demand=rs.Poisson(mean=5))  # Pydantic writes a signature of its own on first use
    assert list(inspect.signature(rs.Item).parameters) == list(rs.Item.model_fields)
    shown = pydoc.plain(pydoc.render_doc(rs.Item))
    assert "lead_time: int = 0" in shown
    assert f"lead_time: {rs.Item.model_fields['lead_time'].description}" in shown


@pytest.mark.slow
def test_the_stub_and_the_api_page_are_those_of_the_code():
    script = runpy.run_path(ROOT / "docs/make_stub.py")
    assert script["STUB"].read_text("utf-8") == script["stub_text"](), "run docs/make_stub.py"
    assert script["PAGE"].read_text("utf-8") == script["page_text"](), "run docs/make_stub.py"


@pytest.mark.slow
def test_mypy_passes_the_manuals_studies_and_finds_mistakes(tmp_path):
    for page in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]:
        examples = re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.DOTALL)
        for number, code in enumerate(examples):
            name = f"{page.stem.replace('-', '_')}_{number}.py"
            (tmp_path / name).write_text(code, "utf-8")
    (tmp_path / "mistakes.py").write_text(MISTAKES)
    assert (tmp_path / "tutorial_0.py").exists()

    flags = ["--allow-untyped-defs", "--allow-incomplete-defs", "--allow-untyped-calls"]
    words = [sys.executable, "-m", "mypy", *flags, *tmp_path.glob("*.py")]
    printed = subprocess.run(words, cwd=ROOT, capture_output=True, text=True).stdout
    errors = set(re.findall(r"(\w+\.py):(\d+): error", printed))
    assert errors == {("mistakes.py", str(line)) for line in (3, 4, 5, 6)}, printed
