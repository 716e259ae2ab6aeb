"""The marimo notebooks of `rollsim learn`, and the study of `rollsim play`."""

from pathlib import Path

FOLDER = Path(__file__).parent
GAME = FOLDER / "bike-shop.toml"
HEAD = FOLDER / "head.html"  # must lie beside a notebook

# In the order of a course. Each name is that of a notebook here.
LESSONS = ("nervousness", "strategies", "service", "horizon", "overtime", "futures")
