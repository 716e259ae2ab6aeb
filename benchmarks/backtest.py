"""A backtest's fill rate, cost and next orders on public sales, and its time and memory.

Run from the project's root: .venv/bin/python benchmarks/backtest.py [growth] [service]
It needs the public files in ../shared/data/sales.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from targets import chosen, missed

import rollsim as rs

SALES = Path(__file__).parents[2] / "shared" / "data" / "sales"
WITH_TARGET = ("AustralianWines.csv", "carparts.csv")
NO_DEARER = 1.005  # times the baseline's cost: what rounds to 1.00


def measured(file, out):
    """The CPU seconds and peak megabytes of the whole command."""
    flags = ["--setup-cost", "200", "--lead-time", "2", "--out", out]
    child = subprocess.Popen(
        [sys.executable, "-m", "rollsim", "backtest", file, *flags], stdout=subprocess.DEVNULL
    )
    _, status, usage = os.wait4(child.pid, 0)
    assert not status
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def growth():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        header, *rows = (SALES / "carparts.csv").read_text().splitlines()
        (folder / "some.csv").write_text("\n".join([header, *rows[9::10]]))
        few, _ = measured(folder / "some.csv", folder / "some")
        many, megabytes = measured(SALES / "carparts.csv", folder / "all")
        page = (folder / "all" / "report.html").stat().st_size / 2**20
    yield (
        f"2,674 parts take {many:.0f} CPU seconds, {many / few:.1f} times what 267 do",
        many / few <= 12,
    )
    yield f"they peak at {megabytes:.0f} MB", megabytes < 2000
    yield f"their report has {page:.1f} MB", page < 20


def service():
    # Slowest last.
    for file in sorted(SALES.iterdir(), key=lambda file: (file.name == "carparts.csv", file.name)):
        for setup_cost, lead_time in ((200, 2), (0, 0)):
            # With no stock, every item that sells must order, which is the hardest test of the
            # orders' cover.
            found = rs.backtest(
                file, setup_cost=setup_cost, lead_time=lead_time, on_hand=0, replications=40
            )
            case = f"{file.name}, setup cost {setup_cost}, lead time {lead_time}"
            yield from against_the_baseline(case, found, file.name in WITH_TARGET)
            yield named_orders(case, found)


def against_the_baseline(case, found, has_target):
    replay = found.summary.set_index(["policy", "metric"]).replay
    ours = replay["recommended"]
    smoothed = replay["smoothed rule"]
    text = f"{case}: fill rate {ours.fill_rate:.1%} (smoothed rule {smoothed.fill_rate:.1%})"
    if has_target:
        yield text, abs(ours.fill_rate - 0.95) <= 0.02
    else:
        print("       ", text, flush=True)
    times = ours.total_cost / smoothed.total_cost
    others = (found.recommendations.rule != "normal").sum()
    text = (
        f"{case}: cost {ours.total_cost:,.0f}, {times:.3f} times that rule's; {others} items take"
        " another rule"
    )
    yield text, times < NO_DEARER


def named_orders(case, found):
    orders = found.next_orders
    beyond = orders["item"][orders.beyond_history]
    noticed = found.notices.query("code == 'order_beyond_history'")["item"]
    named = int(beyond.isin(noticed).sum())
    text = (
        f"{case}: {len(beyond)} of {len(orders):,} next orders pass the bound on cover, and {named}"
        " are named"
    )
    return f"{text}; the longest cover is {orders.cover.max():,.1f} periods", named == len(beyond)


if __name__ == "__main__":
    sys.exit(missed(chosen(growth, service)))
