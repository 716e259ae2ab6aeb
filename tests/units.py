"""One study in other units of measure and another currency."""

import numpy as np

QUANTITIES = (
    "initial_stock",
    "minimum_order",
    "pack_size",
    "safety_stock",
    "s",
    "S",
    "Q",
    "level",
    "levels",
)
DEMAND_SIZES = ("values", "mean", "sd", "low", "high")
PRICES = ("unit_cost", "backlog_cost", "lost_sale_cost", "decay_cost", "closing_value")
PER_UNIT = ("unit_emission", "holding_emission")


def scaled(table, keys, factor):
    given = [key for key in keys if key in table and not isinstance(table[key], str)]
    return table | {key: (np.array(table[key]) * factor).tolist() for key in given}


def convert(keys, units, money):
    """An item's or a policy's keys, where one old unit is `units` new ones,
    and likewise for money.
    """
    keys = scaled(keys, QUANTITIES, units)
    keys = scaled(keys, PRICES, money / units)
    keys = scaled(keys, PER_UNIT, 1 / units)
    keys = scaled(keys, ["setup_cost"], money)
    keys = scaled(keys, ["holding_cost"], money / units ** keys.get("holding_power", 1))
    if "demand" in keys:
        keys["demand"] = scaled(keys["demand"], DEMAND_SIZES, units)
        keys["unit_time"] = keys.get("unit_time", 1) / units
    if cost := keys.get("production_cost"):
        keys["production_cost"] = scaled(cost, ["scale"], money / units ** cost["power"])
    if cost := keys.get("change_cost"):
        keys["change_cost"] = scaled(scaled(cost, ["setup"], money), ["quantity"], money / units)
    return keys


def convert_study(study, units, money):
    study = study | {
        name: [convert(keys, units, money) for keys in study[name]] for name in ("item", "policy")
    }
    if machine := study.get("machine"):
        study["machine"] = scaled(machine, ["overtime_cost"], money)
        if compression := machine.get("compression"):
            study["machine"]["compression"] = scaled(
                scaled(compression, ["scale"], money), ["limit"], 1 / units
            )
    return study
