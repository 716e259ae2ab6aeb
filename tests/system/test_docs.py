"""The manual's examples run, and what it quotes is what the product gives."""

import ast
import re
import runpy
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from support import ROOT

import rollsim as rs
from rollsim.cli.catalogue import catalogue

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(language):
    found = [
        (page, code)
        for page in PAGES
        for code in re.findall(rf"```{language}\n(.*?)```", page.read_text("utf-8"), re.DOTALL)
    ]
    return [pytest.param(code, id=page.name) for page, code in found]


@pytest.mark.parametrize("code", blocks("python"))
def test_python_examples(code, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "__main__"}
    exec(code, names)
    assert (
        "assert" in code
        or names["result"].summary.query("metric == 'total_cost'")["mean"].gt(0).all()
    )


@pytest.mark.parametrize("code", blocks("py"))
def test_examples_that_need_a_cluster_are_python(code):
    assert ast.parse(code).body


@pytest.mark.slow
@pytest.mark.parametrize("text", blocks("toml"))
def test_study_examples(text, command):
    shutil.copytree(ROOT / "policies", "policies")
    Path("docs").mkdir()
    Path("docs/study.toml").write_text(text)
    assert command("run", "docs/study.toml").exit_code == 0


def test_the_settings_of_the_tree_are_valid():
    rows = re.findall(
        r"^\| S\d \|.*\|(.*)\|$", (ROOT / "docs/trees.md").read_text("utf-8"), re.MULTILINE
    )
    policies = [
        rs.TreePolicy(**tomllib.loads("\n".join(re.findall("`(.*?)`", row)))) for row in rows
    ]
    assert len(set(map(repr, policies))) == 8


@pytest.mark.slow
def test_the_readme_shows_the_real_output(command):
    shown = blocks("text")[0].values[0]
    assert " ".join(shown.split()) in " ".join(command("run", "four-families").stdout.split())


def test_ci_runs_the_readmes_test_command():
    assert blocks("sh")[1].values[0] in (ROOT / ".ci/run").read_text()


def test_the_readme_gives_the_same_commands_for_windows():
    for_unix = [step for each in blocks("sh")[:2] for step in each.values[0].strip().split(" && ")]
    translated = [
        step.replace("python3", "py").replace(".venv/bin/", ".venv\\Scripts\\") for step in for_unix
    ]
    assert set(blocks("powershell")[0].values[0].splitlines()) == set(translated)


def test_every_dependency_has_a_lowest_version_to_test():
    dependencies = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"][
        "dependencies"
    ]
    pins = runpy.run_path(ROOT / ".ci/lowest.py")["lowest_versions"]()
    assert [each for each in dependencies if each.replace(">=", "==", 1) not in pins] == []


def test_every_scenario_is_in_the_manual():
    manual = (ROOT / "docs/commands.md").read_text("utf-8")
    assert [name for name in catalogue()["Scenarios"] if f"`{name}`" not in manual] == []


def test_the_reference_is_that_of_the_code():
    script = runpy.run_path(ROOT / "docs/make_reference.py")
    assert script["PAGE"].read_text("utf-8") == script["text"](), "run docs/make_reference.py"


@pytest.mark.slow
def test_the_manual_builds(tmp_path):
    subprocess.run(
        [sys.executable, "-m", "mkdocs", "build", "--strict", "-d", tmp_path], cwd=ROOT, check=True
    )
    assert "Koca" in (tmp_path / "papers/koca_2015/index.html").read_text("utf-8")


def test_the_citation_is_of_this_version():
    assert f"\nversion: {rs.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")


def test_links_lead_somewhere():
    links = [
        (page, link)
        for page in PAGES
        for link in re.findall(r"\]\(([^)#]+)", page.read_text("utf-8"))
    ]
    assert links
    assert [
        link
        for page, link in links
        if not (link.startswith("https:") or (page.parent / link).exists())
    ] == []


def test_links_lead_to_their_sections():
    def sections(page):
        text = page.read_text("utf-8")
        titles = re.findall(r"^#+ (.*)", text, re.MULTILINE)
        anchors = [re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles]
        return anchors + re.findall(r"^::: (.*)", text, re.MULTILINE)

    links = [
        (page, *link)
        for page in PAGES
        for link in re.findall(r"\]\(([^)#]*)#(.*?)\)", page.read_text("utf-8"))
    ]
    assert [
        link
        for page, file, link in links
        if link not in sections(page.parent / (file or page.name))
    ] == []
