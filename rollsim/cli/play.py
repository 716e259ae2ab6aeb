"""The `play` command: the dialogue in which a person gives the orders."""

import random
import re
import sys
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated

import typer

from rollsim.cli.common import complain, plain_errors
from rollsim.inputs.errors import InputError, printable, shown
from rollsim.teaching.lessons import GAME

if TYPE_CHECKING:
    from rollsim.teaching.game import Game

FUTURES = 1000


def play(
    study: Annotated[
        str | None,
        typer.Argument(
            help="A study file, or the name of a shipped scenario.", show_default="a bike shop"
        ),
    ] = None,
    seed: Annotated[
        int | None,
        typer.Option(
            help="All who give the same seed meet the same future.", show_default="a new one"
        ),
    ] = None,
    replications: Annotated[
        int | None,
        typer.Option(
            help="The futures behind the policies' averages.",
            show_default=f"the study's, up to {FUTURES}",
        ),
    ] = None,
) -> None:
    """Order period by period yourself, then see how you rank against the policies on
    the same future.
    """
    with plain_errors(study or "play", flags=["seed", "replications"]):
        from rollsim.cli import game_views as views
        from rollsim.studies.definition.study_file import read_study
        from rollsim.teaching.game import Game

        # Not the study's seed: a second game would be played with the future known.
        read = read_study(
            study or GAME, replications, random.randrange(1, 10_000) if seed is None else seed
        )
        game = Game(
            read if replications else replace(read, replications=min(read.replications, FUTURES))
        )
    if hasattr(sys.stdin, "reconfigure"):
        sys.stdin.reconfigure(errors="replace")
    try:
        views.show_rules(game)
        while not game.is_over:
            views.show_period(now := game.observe())
            views.show_outcome(
                game,
                now.period,
                game.order([_ask(game, item) for item in range(len(game.shop.names))]),
            )
    except (EOFError, KeyboardInterrupt) as error:
        print()
        ended = isinstance(error, EOFError)
        complain(
            f"{'The input ended' if ended else 'Stopped'} before the last period, so there is no"
            " ranking."
        )
        raise typer.Exit(2 if ended else 130) from None
    with plain_errors(study or "play"):
        hindsight = game.hindsight()
    views.show_ranking(game, hindsight)


def _ask(game: "Game", item: int) -> float:
    from rollsim.cli.game_views import show_forecast, show_rules

    while True:
        answer = (
            input(f"Your order of {printable(game.shop.names[item])}: ").strip().lstrip("\ufeff")
        )
        if not sys.stdin.isatty():  # or a piped game would not show what was ordered
            print(printable(answer))
        if answer == "?":
            show_rules(game)
            show_forecast(game.observe(), game.shop.periods)
            continue
        try:
            return _quantity(answer, game, item)
        except InputError as error:
            print(printable(str(error)))


def _quantity(answer: str, game: "Game", item: int) -> float:
    import numpy as np

    from rollsim.inputs.values import LARGEST

    # No commas: 1,000 is one unit to some and a thousand to others.
    if (
        not re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", answer, re.IGNORECASE)
        or float(answer) < 0
    ):
        raise InputError(
            f"{shown(answer)} is no order. Type a number such as 40, 0 for no order, or ? for the"
            " rules."
        )
    if (quantity := abs(float(answer))) > LARGEST:
        raise InputError(f"{shown(answer)} is too much. Type at most {LARGEST:g}.")
    # The engine would round up, and the player would pay for units that they never asked for.
    allowed = game.shop.orderable(np.full(len(game.shop.names), quantity))[item]
    if allowed - quantity >= game.shop.dust[item]:
        raise InputError(
            f"{quantity:.12g} cannot be ordered. The next size that can is {allowed:.12g}."
        )
    return quantity
