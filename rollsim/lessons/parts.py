"""The lessons' parts, under their released name."""

from rollsim.teaching.lessons.parts import *  # noqa: F403
