"""Kian (2016): lot sizing with convex production cost. Heuristics, short horizons and carbon caps.

    python reports/kian_2016.py [--quick]

Each chapter is a module in kian/.
"""

from common import main, markdown
from kian import caps, heuristics, horizons

CHAPTERS = {"heuristics": heuristics, "horizons": horizons, "caps": caps}


def figures(quick):
    found = {name: chapter.figures(quick) for name, chapter in CHAPTERS.items()}
    return found | {"sizes": "each section gives its instances"}


def check(figures):
    for name, chapter in CHAPTERS.items():
        chapter.check(figures[name])


def page(figures):
    return markdown(
        "# Kian (2016): convex production cost",
        """The thesis plans one item whose large lots cost more for each unit, with demand known.
        Its draws are not published, so we make our own by its recipes. Intervals are 95%. Our
        optimum is [`dp`](../docs/dp.md), which proves its plans, and the
        [heuristics](../docs/convex-cost.md#planners) go by the thesis's short names.""",
        *(block for name, chapter in CHAPTERS.items() for block in chapter.page(figures[name])),
    )


if __name__ == "__main__":
    main(__file__, figures, check, page)
