"""Writes rollsim/__init__.pyi and docs/api.md from the public names. A test holds them to it.

A field's annotation is what a spec holds, and its constructor takes more, such as a list for a
tuple or a dict for a spec. Type checkers see only the first, so the stub gives them the second.
"""

import ast
import inspect
import subprocess
import sys
import textwrap
from pathlib import Path

import rollsim as rs
from rollsim.inputs.signatures import signature_of
from rollsim.inputs.spec import Spec
from rollsim.model.demand.law import Demand

ROOT = Path(__file__).parents[1]
STUB = ROOT / "rollsim" / "__init__.pyi"
PAGE = ROOT / "docs" / "api.md"
PUBLIC = {name: getattr(rs, name) for name in rs.__all__}
STUB_HEAD = f'''"""{rs.__doc__.splitlines()[0]}"""

# Written by docs/make_stub.py from the classes' fields.

from collections.abc import Collection, Mapping
from os import PathLike
from typing import Any, Literal

from numpy.typing import ArrayLike
'''
PAGE_HEAD = """# Python API

These are all the public names, which `import rollsim as rs` offers. Anything that must be imported
from a submodule may change. A class's arguments are also its [keys in a study file](reference.md),
and wherever a class is wanted, a dict of its keys will do. The package is typed, so editors and
mypy check your study.
"""


def is_made_from_keys(thing):
    is_spec = isinstance(thing, type) and issubclass(thing, Spec)
    return is_spec and bool(thing.model_fields) and not inspect.isabstract(thing)


def is_literal(value):
    try:
        return ast.literal_eval(repr(value)) == value
    except (ValueError, SyntaxError):
        return False


def class_text(name, spec, name_of):
    signature = signature_of(spec, name_of)
    parameters = [inspect.Parameter("self", inspect.Parameter.POSITIONAL_ONLY)]
    for each in signature.parameters.values():
        is_plain = each.default is each.empty or is_literal(each.default)
        parameters.append(each if is_plain else each.replace(default=...))
    arguments = str(signature.replace(parameters=parameters)).replace("= Ellipsis", "= ...")
    lines = [f'"""{spec.__doc__}', '"""', "", f"def __init__{arguments} -> None: ..."]
    lines += narrowed_fields(spec)
    return f"class {name}({name_of(spec)}):\n" + textwrap.indent("\n".join(lines), "    ")


def narrowed_fields(spec):
    """So that `scenario.items[0]` is an `rs.Item` for a type checker, too."""
    for name, field in spec.model_fields.items():
        for public, thing in PUBLIC.items():
            if is_made_from_keys(thing):
                if field.annotation == tuple[thing, ...]:
                    yield f"{name}: tuple[{public}, ...]"
                elif field.annotation == thing | None:
                    yield f"{name}: {public} | None"


def stub_text():
    imports = set()

    def name_of(kind):
        name = kind.__name__
        if is_made_from_keys(kind) and name in PUBLIC:
            imports.add(f"from {kind.__module__} import {name} as _{name}")
            return f"_{name}"
        imports.add(f"from {kind.__module__} import {name}")
        return name

    classes = []
    for name, thing in PUBLIC.items():
        if is_made_from_keys(thing):
            classes.append(class_text(name, thing, name_of))
        else:
            imports.add(f"from {thing.__module__} import {name}")
    parts = [
        STUB_HEAD,
        *sorted(imports),
        "",
        "__version__: str",
        f"__all__ = {list(PUBLIC)}",
        *classes,
    ]
    text = "\n".join(parts)
    for command in (["check", "--fix-only", "--select", "I,F401"], ["format"]):
        words = [sys.executable, "-m", "ruff", *command, "-q", "--stdin-filename", STUB]
        done = subprocess.run(words, input=text, capture_output=True, encoding="utf-8", check=True)
        text = done.stdout
    return text


def section_of(thing):
    if not isinstance(thing, type):
        return "Running a study"
    if issubclass(thing, Demand) and is_made_from_keys(thing):
        return "Demand"
    if is_made_from_keys(thing):
        return "Policies" if issubclass(thing, rs.Policy) else "Scenarios"
    if thing.__module__.startswith(("rollsim.studies", "rollsim.backtesting", "rollsim.inputs")):
        return "Results"
    return "Your own code"


def page_text():
    sections = ["Running a study", "Scenarios", "Demand", "Policies", "Results", "Your own code"]
    parts = [PAGE_HEAD]
    for section in sections:
        parts.append(f"## {section}\n")
        for name in sorted(PUBLIC):
            if section_of(PUBLIC[name]) == section:
                parts.append(f"::: rollsim.{name}")
                if is_made_from_keys(PUBLIC[name]):
                    parts.append("    options: { members: false, inherited_members: false }")
                parts.append("")
    return "\n".join(parts)


if __name__ == "__main__":
    STUB.write_text(stub_text(), encoding="utf-8")
    PAGE.write_text(page_text(), encoding="utf-8")
