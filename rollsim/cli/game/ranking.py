"""The end of a game: the player among the policies, and how much of that was luck."""

import math

from rollsim.cli.game.rules import disqualifiers
from rollsim.cli.game.text import number, rough, show_table
from rollsim.cli.terminal import print_warnings, say
from rollsim.report.findings import ROUNDING, percent, with_margin
from rollsim.teaching.game import Game, Luck, Score

_ORDERS_A_TABLE = 12
_MOST_ORDERS_SHOWN = 24


def show_ranking(game: Game, hindsight: Score | None) -> None:
    ranking = game.ranking()
    luck = game.luck()
    faults = disqualifiers(game)
    place, own = next((rank, score) for rank, score in ranking if score.average is None)

    def row(rank: str, name: str, score: Score) -> list[str]:
        cells = [rank, name, number(score.cost), str(score.setups), percent(score.fill_rate)]
        if faults:
            cells.append("kept" if score.qualifies else "missed")
        if luck:
            cells.append(with_margin(score.average) if score.average else "")
        return cells

    header = ["", "player", "total cost", "orders", "fill rate"]
    if faults:
        header.append("target")
    if luck:
        header.append("average cost")
    rows = [
        row(str(rank), "> you" if score is own else score.name, score) for rank, score in ranking
    ]
    if hindsight:
        rows.append(row("", f"{hindsight.name} (yardstick)", hindsight))
    say()
    say(f"{game.scenario.name}, seed {game.seed}: everyone on the same future", "bold reverse")
    show_table(header, rows, words=2)

    shared = ", shared" if [rank for rank, _ in ranking].count(place) > 1 else ""
    say(
        f"You take place {place} of {len(ranking)}{shared}, at a cost of {number(own.cost)}.",
        "bold",
    )
    if not own.qualifies:
        text = f"Whoever {faults} ranks behind all who do not."
        if own.shortfall:
            text += " Of those who miss, the nearest to the target comes first."
        say(text)
    say(_on_hindsight(hindsight, least_cost=min(score.cost for _, score in ranking)))
    if len(game.shop.names) == 1 and game.shop.periods <= _MOST_ORDERS_SHOWN:
        best_rival = next(score for _, score in ranking if score is not own)
        _show_orders([own, best_rival, hindsight] if hindsight else [own, best_rival])
    if luck:
        say(_on_luck(game, luck))
    print_warnings(game.warnings)


def _on_hindsight(hindsight: Score | None, least_cost: float) -> str:
    if not hindsight:
        return "Hindsight found no plan for this future, so there is no yardstick."
    text = "Hindsight knew all demand in advance, and is not ranked."
    if least_cost < hindsight.cost - ROUNDING * abs(least_cost):
        text += (
            " It is no lower bound: it foresees nothing but demand, and under a target it serves it"
            " all."
        )
    return text


def _on_luck(game: Game, luck: Luck) -> str:
    first = f"{luck.policy!r} ranks first"
    if game.shop.cap:
        first += ", the cap aside"
    cheapest = min(game.rivals, key=lambda rival: rival.average.mean if rival.average else math.inf)
    if luck.policy != cheapest.name:
        first += ", since no cheaper policy is shown to keep the target over so many futures"

    low, high = map(rough, luck.usual_costs)
    sentences = [
        "One game is partly luck.",
        f"The averages are over {luck.futures:,} futures, ± their 95% interval.",
        f"By them, {first}.",
        f"Its cost lies between {low} and {high} in 8 futures of 10, and is higher than it was here"
        f" in {percent(luck.dearer_futures)} of them.",
    ]
    if len(game.rivals) > 1 and not disqualifiers(game):  # then the cheaper policy is the better
        sentences.append(f"In {percent(luck.undercut)} of the futures, another policy beats it.")
    sentences.append("So compare scores on one seed only.")
    return " ".join(sentences)


def _show_orders(scores: list[Score]) -> None:
    periods = len(scores[0].orders)
    for first in range(0, periods, _ORDERS_A_TABLE):
        span = range(first, min(first + _ORDERS_A_TABLE, periods))
        rows = [
            [score.name, *(rough(lot) if lot else "-" for lot in score.orders[span, 0])]
            for score in scores
        ]
        show_table(["orders", *(str(period + 1) for period in span)], rows, words=1)
