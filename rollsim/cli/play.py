"""The `play` command: the dialogue in which a person gives the orders."""

import random
import re
import sys
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated

import typer

from rollsim.cli.common import BAD_INPUT, INTERRUPTED, complain, plain_errors
from rollsim.inputs.errors import InputError, printable, shown
from rollsim.teaching.lessons import GAME

if TYPE_CHECKING:
    from rollsim.teaching.game import Game

FUTURES = 1000  # the most by default, so that a game starts at once
_NEW_SEEDS = range(1, 10_000)  # short enough to tell a friend
# No commas: 1,000 is one unit to some and a thousand to others.
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", re.IGNORECASE)
_BYTE_ORDER_MARK = "\ufeff"  # which a piped file may start with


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
    """Order period by period yourself, and rank against the policies on the same future."""
    with plain_errors(study or "play", flags=["seed", "replications"]):
        from rollsim.cli.game.period import show_outcome, show_period
        from rollsim.cli.game.ranking import show_ranking
        from rollsim.cli.game.rules import show_rules
        from rollsim.studies.definition.study_file import read_study
        from rollsim.teaching.game import Game

        if seed is None:  # With the study's own, a second game would know its future.
            seed = random.choice(_NEW_SEEDS)
        read = read_study(study or GAME, replications, seed)
        if not replications:
            read = replace(read, replications=min(read.replications, FUTURES))
        game = Game(read)
    if hasattr(sys.stdin, "reconfigure"):
        sys.stdin.reconfigure(errors="replace")
    try:
        show_rules(game)
        while not game.is_over:
            now = game.observe()
            show_period(now)
            orders = [_ask(game, item) for item in range(len(game.shop.names))]
            show_outcome(game, now.period, game.order(orders))
    except (EOFError, KeyboardInterrupt) as error:
        print()
        ended = isinstance(error, EOFError)
        cause = "The input ended" if ended else "Stopped"
        complain(f"{cause} before the last period, so there is no ranking.")
        raise typer.Exit(BAD_INPUT if ended else INTERRUPTED) from None
    with plain_errors(study or "play"):
        hindsight = game.hindsight()
    show_ranking(game, hindsight)


def _ask(game: "Game", item: int) -> float:
    """Ask for one item's order, until the answer is one."""
    from rollsim.cli.game.period import show_forecast
    from rollsim.cli.game.rules import show_rules

    prompt = f"Your order of {printable(game.shop.names[item])}: "
    while True:
        answer = input(prompt).strip().lstrip(_BYTE_ORDER_MARK)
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

    if not _NUMBER.fullmatch(answer) or float(answer) < 0:
        raise InputError(
            f"{shown(answer)} is no order. Type a number such as 40, 0 for no order, or ? for the"
            " rules."
        )
    quantity = abs(float(answer))  # which takes the sign off -0
    if quantity > LARGEST:
        raise InputError(f"{shown(answer)} is too much. Type at most {LARGEST:g}.")
    # The engine would round up, and the player would pay for units that they never asked for.
    allowed = game.shop.orderable(np.full(len(game.shop.names), quantity))[item]
    if allowed - quantity >= game.shop.dust[item]:
        raise InputError(
            f"{quantity:.12g} cannot be ordered. The next size that can is {allowed:.12g}."
        )
    return quantity
