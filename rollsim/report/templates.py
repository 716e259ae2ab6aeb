"""Fills the HTML templates. A page is one file that needs no network."""

import json
from typing import Any

import jinja2

from rollsim.report.findings import label, percent, with_margin
from rollsim.report.ranking import Overview


def _template(name: str) -> jinja2.Template:
    loader = jinja2.PackageLoader("rollsim.report", "pages")
    environment = jinja2.Environment(
        loader=loader, autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    environment.filters |= {"label": label, "percent": percent, "with_margin": with_margin}
    return environment.get_template(name)


def plain_data(figure: Any) -> dict[str, Any]:
    return json.loads(figure.to_json())


def filled(
    template: str,
    manifest: dict[str, Any],
    overview: Overview,
    drawn: dict[str, Any],
    **content: Any,
) -> str:
    """The HTML of a page. `drawn` are Plotly figures, by the id of their place."""
    from plotly.offline import get_plotlyjs

    return _template(template).render(
        plotly=get_plotlyjs(),
        manifest=manifest,
        study=manifest["study"],
        overview=overview,
        figures={name: plain_data(figure) for name, figure in drawn.items()},
        **content,
    )


def for_notebook(overview: Overview) -> str:
    return _template("notebook.html").render(overview=overview)
