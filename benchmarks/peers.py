"""rollsim beside the simulators that install from PyPI, on the same work and in the same run.

Run from the project's root: .venv/bin/pip install -q -e ".[bench]" && .venv/bin/python
benchmarks/peers.py
"""

import statistics
import sys
import time

import numpy as np
from deepbullwhip.chain.config import EchelonConfig
from deepbullwhip.chain.vectorized import VectorizedSupplyChain
from mrg32k3a.mrg32k3a import MRG32k3a
from scipy.special import ndtri
from simopt.models.sscont import SSCont
from stockpyl.sim import simulation
from stockpyl.supply_chain_network import single_stage_system
from targets import missed

import rollsim as rs

PERIODS = 52
MEAN = 100
SD = 20
HOLDING = 1
BACKLOG = 9
LEAD_TIME = 2
ROUNDS = 5
LEVEL = (LEAD_TIME + 1) * MEAN + ndtri(0.9) * SD * (LEAD_TIME + 1) ** 0.5
REORDER_POINT = 150
UP_TO = 500
SETUP = 500


def ours(policy, **item):
    scenario = rs.Scenario(periods=PERIODS, items=[rs.Item(holding_cost=HOLDING, **item)])

    def run(replications):
        summary = rs.compare(scenario, {"policy": policy}, replications=replications).summary
        return summary.set_index("metric").loc["total_cost", "mean"]

    return run


def deepbullwhip(batch):
    """Version 0.4.1 counts an arriving order twice in the position,
    so its cost is higher for the same work.
    """
    chain = VectorizedSupplyChain(
        [EchelonConfig("shop", LEAD_TIME, HOLDING, BACKLOG, 0, 0.9, LEVEL)]
    )

    def run(replications):
        generator = np.random.default_rng(0)
        shape = (batch, PERIODS)
        forecast = np.broadcast_to(float(MEAN), shape), np.broadcast_to(float(SD), shape)
        results = (
            chain.simulate(generator.normal(MEAN, SD, shape), *forecast)
            for _ in range(replications // batch)
        )
        return statistics.fmean(result.total_costs.mean() for result in results)

    return run


def stockpyl(replications):
    """It orders after demand, so the same risk takes a lead time of one period more."""
    demand = {"demand_type": "N", "mean": MEAN, "standard_deviation": SD}
    rule = {"policy_type": "BS", "base_stock_level": LEVEL, "shipment_lead_time": LEAD_TIME + 1}
    network = single_stage_system(holding_cost=HOLDING, stockout_cost=BACKLOG, **demand, **rule)
    return statistics.fmean(
        simulation(network, PERIODS, rand_seed=seed, progress_bar=False, consistency_checks="N")
        for seed in range(1, replications + 1)
    )


def simopt(replications):
    """Its model has exponential demand, and charges a shortage once.

    So shortages are left out on both sides.
    """
    costs = {"holding_cost": HOLDING, "fixed_cost": SETUP, "variable_cost": 1e-9}
    run = {"demand_mean": MEAN, "lead_mean": 1e-9, "n_days": PERIODS, "warmup": 0}
    model = SSCont({"s": REORDER_POINT, "S": UP_TO, **costs, **run})
    model.before_replicate([MRG32k3a(s_ss_sss_index=[0, stream, 0]) for stream in range(2)])
    found = [model.replicate()[0] for _ in range(replications)]
    return PERIODS * statistics.fmean(
        each["avg_order_costs"] + each["avg_holding_costs"] for each in found
    )


def main():
    normal = {"demand": rs.Normal(mean=MEAN, sd=SD), "lead_time": LEAD_TIME, "initial_stock": LEVEL}
    exponential = {
        "demand": rs.Gamma(mean=MEAN, cv=1),
        "initial_stock": REORDER_POINT,
        "setup_cost": SETUP,
    }
    models = {
        "rollsim base-stock": (
            ours(rs.BaseStock(level=LEVEL), backlog_cost=BACKLOG, **normal),
            100_000,
        ),
        **{
            f"deepbullwhip, {size:,} at a time": (deepbullwhip(size), 100_000)
            for size in (1000, 10_000, 100_000)
        },
        "stockpyl": (stockpyl, 100),
        "rollsim (s,S)": (ours(rs.SS(s=REORDER_POINT, S=UP_TO), **exponential), 100_000),
        "SimOpt": (simopt, 2000),
    }
    rates = {name: [] for name in models}
    costs = {}
    for _ in range(1 + ROUNDS):  # the first imports
        for name, (model, replications) in models.items():
            started = time.process_time()
            costs[name] = model(replications)
            rates[name].append(replications * PERIODS / (time.process_time() - started))
    rate = {name: statistics.median(each[1:]) for name, each in rates.items()}
    for name in models:
        print(f"{name:32} {rate[name]:12,.0f} periods a CPU second, mean cost {costs[name]:,.0f}")
    ratio = rate["rollsim base-stock"] / max(
        each for name, each in rate.items() if name.startswith("deep")
    )
    return missed([(f"{ratio:.2f} times deepbullwhip at its best; the target is 1", ratio >= 1)])


if __name__ == "__main__":
    sys.exit(main())
