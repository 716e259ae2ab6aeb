"""Writes reference.md from the code. Run it after changing a key, a planner or a metric."""

import json
import math
from pathlib import Path

import rollsim as rs
from rollsim.metrics.metric import meanings
from rollsim.planners.features import Feature
from rollsim.studies.definition.keys.schema import of_type
from rollsim.studies.definition.keys.tables import (
    KINDS,
    TABLES,
    keys_of,
    kind_keys,
    study_keys,
    summary,
)

PAGE = Path(__file__).with_name("reference.md")
MOST_REPEATED = 8  # keys that an earlier kind has too
HEAD = """\
# Reference

Written by `docs/make_reference.py` from the code. [Study files](study-files.md) shows how the keys
fit together.
"""
HEADINGS = {
    "demand": "Demand laws",
    "yield": "Yield laws",
    "time": "Laws of time",
    "instance": "Instances",
    "policy": "Policies",
}


def table(header, rows):
    return (
        "\n".join(f"| {' | '.join(row)} |" for row in [header, ["---"] * len(header), *rows]) + "\n"
    )


def in_words(form):
    """What a schema allows."""
    if "anyOf" in form:
        words = list(dict.fromkeys(map(in_words, form["anyOf"])))
        return ", or ".join(words)
    if "minimum" in form and form["minimum"] == form.get("maximum"):
        return f"{form['minimum']:g}"
    if "enum" in form:
        return ", ".join(
            f'`"{each}"`'
            for each in form["enum"]
            if not (each.islower() and each.upper() in form["enum"])
        )
    if "$ref" in form:
        heading = HEADINGS.get(form["$ref"].rpartition("/")[2], "Planners")
        return f"one of the [{heading.lower()}](#{heading.lower().replace(' ', '-')})"
    if form.get("type") == "object":
        return "a table by item" if form["additionalProperties"] else "a table"
    plain = {
        "array": "a list",
        "string": "text",
        "boolean": "true or false",
        "integer": "a whole number",
    }
    return form.get("title") or plain.get(form.get("type"), "a number" if form else "text")


def default(value):
    if isinstance(value, tuple):
        numbers = ", ".join(f"{each:g}" for each in value)
        return f"`[{numbers}]`" if value else ""
    if isinstance(value, float) and math.isfinite(value):
        return f"{value:g}"
    return (
        ""
        if value is None
        else f"`{json.dumps(value)}`"
        if isinstance(value, str | bool)
        else str(value)
    )


def rows_of(keys, section):
    for key in keys:
        form = of_type(key.annotation, section, key.name)
        yield (
            f"`{key.name}`",
            in_words(form),
            "required" if key.is_required else default(key.default),
            key.meaning,
        )
        if key.name not in TABLES:
            yield from inner_rows(key.name, form)


def inner_rows(path, form):
    form = form.get("anyOf", [form])[0]
    form = form.get("items", form)
    for name, inner in form.get("properties", {}).items():
        given = "required" if name in form["required"] else default(inner.get("default"))
        yield f"`{path}.{name}`", in_words(inner), given, inner["description"]
        yield from inner_rows(f"{path}.{name}", inner)


def key_table(keys, section):
    return table(["Key", "Value", "Default", "Meaning"], rows_of(keys, section))


def kinds(section):
    yield f"## {HEADINGS[section]}\n"
    listed = {}  # by kind, the keys that its table has
    for kind, spec in KINDS[section].known().items():
        keys = {repr(key): key for key in kind_keys(section, kind)}
        words = summary(spec)
        if spec.__name__ in dir(rs):
            words += f" In Python, `rs.{spec.__name__}`."
        alike = [other for other in listed if len(keys.keys() & listed[other]) > MOST_REPEATED]
        if alike:
            words += f" It has the keys of `{alike[0]}`, but for:"
            keys = {text: key for text, key in keys.items() if text not in listed[alike[0]]}
        listed[kind] = set(keys)
        yield f"### `{kind}`\n\n{words}\n"
        yield key_table(list(keys.values()), section)


def planners():
    known = KINDS["planner"].known()
    yield (
        "## Planners\n\n[Policies and planners](policies.md#planners) says what they do with the"
        " rest.\n"
    )
    rows = []
    for kind, spec in known.items():
        models = (
            "; ".join(each.value for each in Feature if each in spec.models)
            or "setup and holding cost alone"
        )
        rows.append(
            [f"`{kind}`", summary(spec), "whatever its choice does" if kind == "auto" else models]
        )
    yield table(["`planner`", "Lots", "Can model"], rows)
    options = {}
    for kind in known:
        for row in rows_of(kind_keys("planner", kind), "planner"):
            options.setdefault(row, []).append(f"`{kind}`")
    yield table(
        ["Option", "Value", "Default", "Meaning", "Of"],
        [[*row, ", ".join(of)] for row, of in options.items()],
    )


def text():
    parts = [HEAD, "## Top level\n", key_table(study_keys(), "study")]
    for section, spec in TABLES.items():
        heading = "[[item]]" if section == "item" else f"[{section}]"
        parts += [f"## `{heading}`\n", key_table(keys_of(spec), section)]
    parts += [part for section in HEADINGS for part in kinds(section)]
    parts += [
        *planners(),
        "## Metrics\n\n[Metrics](metrics.md) gives the details and the intervals.\n",
    ]
    return "\n".join(
        [
            *parts,
            table(
                ["Metric", "Meaning"], [(f"`{name}`", words) for name, words in meanings().items()]
            ),
        ]
    )


if __name__ == "__main__":
    PAGE.write_text(text(), encoding="utf-8")
