"""Chapter 3: how far each heuristic's frozen plan is above the optimum."""

import itertools

import pandas as pd
from common import estimate, table

import rollsim as rs
from kian.convex import PLANNERS, item, percent_above, play, quarter, unproven

CYCLES = [0, 2, 3, 4, 5]
POWERS = [1, 1.1, 1.5, 2, 2.2]
MEANS = [50, 100, 200]
THESIS = {  # Tables 3.5 and 3.6, by mean demand
    "SM": [24.43, 11.00, 3.33],
    "LUC": [13.58, 4.58, 1.17],
    "EOQ": [12.47, 4.71, 1.99],
    "WW": [12.76, 4.16, 1.04],
    "GSM": [15.39, 6.63, 1.94],
    "GLUC": [4.53, 0.78, 0.14],
    "GEOQ": [3.36, 0.40, 0.17],
    "GWW": [3.68, 0.34, 0.02],
    "psdWW": [0.68, 0.26, 0.19],
}


def figures(quick):
    periods, turns, stride = (8, 1, 12) if quick else (100, 4, 1)
    policies = {name: rs.Static(**PLANNERS[name]) for name in THESIS}
    gaps = {}
    codes = []
    for mean, turn in itertools.product(MEANS, range(turns)):
        for setting in quarter(CYCLES, POWERS, turn)[::stride]:
            costs, raised = play(
                item(rs.Normal(mean=mean, sd=40), mean, *setting), policies, periods, seed=len(gaps)
            )
            gaps[mean, turn, *setting] = percent_above(costs, "optimum").iloc[0]
            codes += raised
    gaps = pd.DataFrame(gaps).T.rename_axis(["mean", "turn", "cycle", "power", "share"])
    return {"gaps": gaps, "periods": periods, "codes": codes}


def check(figures):
    gaps = figures["gaps"]
    assert (gaps > -0.01).all(axis=None), "no heuristic beats the optimum"
    for rule in ("SM", "LUC", "EOQ", "WW"):
        assert (gaps[f"G{rule}"] < gaps[rule] + 1e-4).all(), (
            "the best lots for a rule's setups cost no more"
        )
    for rule in ("SM", "LUC"):
        assert (gaps[rule] + 1e-4 > gaps.WW).all(), (
            "WW is the best plan whose lots cover whole periods"
        )
    assert (gaps.psdWW < gaps.WW + 1e-4).all(), "psdWW tries the lots of WW too"
    assert (gaps.query("power == 1").WW < 0.01).all(), "WW is exact at linear costs"


def page(figures):
    gaps = figures["gaps"]
    by_turn = gaps.groupby(["mean", "turn"]).mean()
    rows = [[name] for name in THESIS]
    for row, (column, mean) in itertools.product(rows, enumerate(MEANS)):
        row += [THESIS[row[0]][column], estimate(by_turn.loc[mean, row[0]])]
    return [
        "## Chapter 3: the heuristics' gaps",
        f"""Percent above the optimum, for normal demand with a deviation of 40. We run
        {len(gaps) // len(MEANS)} settings of cost for each mean, with one draw of
        {figures["periods"]} periods each; the thesis has ten draws of 300. The intervals are over
        {len(by_turn) // len(MEANS)} balanced parts of the settings, which differ in more than their
        draws, so they tend to be wide. Optima left unproven: {unproven(figures["codes"])}.""",
        table(
            ["Heuristic", *(head for mean in MEANS for head in (f"Thesis, mean {mean}", "Ours"))],
            rows,
        ),
        """LUC, EOQ, WW and their G forms come close to the thesis's figures. Our SM and GSM do
        better, in part because our rule leaves out a cost that is the same for every unit. Our
        psdWW does far better, and we do not know why; the thesis's own Table 5.2 has it only 0.02%
        above the optimum. The thesis measures against a heuristic here, and we against a proof,
        which can only widen our gaps.""",
    ]
