"""The period of docs/simulation.md in plain Python, one replication at a time.

It shares no code with rollsim.

Items and the machine are dicts of study keys.
"""

from collections import Counter, deque

NOTHING = 1e-7  # a smaller quantity is no lot and no shortage
ROUNDING = 1e-11  # of machine time
HALVINGS = 60


def at(table, key, period, default=0.0):
    value = table.get(key, default)
    return value[period] if isinstance(value, list) else value


def run_machine(machine, items, orders, period):
    """Returns the quantities started, the time saved and the overtime."""
    compression = machine.get("compression", {"limit": 0, "scale": 0, "power": 1})
    has_overtime = "overtime_cost" in machine
    most_overtime = machine.get("overtime_limit", 1e18) if has_overtime else 0

    def load(lots):
        return sum(
            item.get("setup_time", 0) + item.get("unit_time", 1) * lot
            for item, lot in zip(items, lots, strict=True)
            if lot
        )

    def saving(lots):
        over = load(lots) - at(machine, "capacity", period)
        most = max(min(over, compression["limit"] * sum(lots)), 0)
        scale = compression["scale"]
        power = compression["power"]
        if not has_overtime:
            return most
        return largest(
            lambda saved: scale * power * saved ** (power - 1) < machine["overtime_cost"], most
        )

    def fits(lots):
        return (
            load(lots) - saving(lots) <= at(machine, "capacity", period) + most_overtime + ROUNDING
        )

    started = [0.0] * len(orders)
    for place, order in enumerate(orders):
        started[place] = largest(
            lambda lot, place=place: fits([*started[:place], lot, *started[place + 1 :]]), order
        )
        if started[place] < order:
            if started[place] <= NOTHING:
                started[place] = 0.0
            break
    saved = saving(started)
    return started, saved, max(load(started) - saved - at(machine, "capacity", period), 0)


def largest(holds, high):
    """The largest number up to `high` of which `holds` is true, by bisection."""
    if holds(high):
        return high
    low = 0.0
    for _ in range(HALVINGS):
        middle = (low + high) / 2
        if holds(middle):
            low = middle
        else:
            high = middle
    return low


def simulate(items, demands, decide, machine=None, warm_up=0):
    """`demands` is by item and period, and `decide(item, period, position)` orders.

    Returns the metrics.
    """
    total = Counter()
    stock = [max(item.get("initial_stock", 0), 0) for item in items]
    # For each item, the demand that waits, as [period asked, units].
    waiting = [deque([[-1, -min(item.get("initial_stock", 0), 0)]]) for item in items]
    on_order = [Counter() for _ in items]
    to_date = [0.0] * len(items)
    for period in range(len(demands[0])):
        if period == warm_up:
            total = Counter()
            to_date = [0.0] * len(items)
        positions = [
            stock[i] + on_order[i].total() - sum(units for _, units in waiting[i])
            for i in range(len(items))
        ]
        orders = [decide(i, period, position) for i, position in enumerate(positions)]
        started = orders
        if machine:
            started, saved, overtime = run_machine(machine, items, orders, period)
            total["overtime"] += overtime
            total["overtime_cost"] += overtime * machine.get("overtime_cost", 0)
            if saved:
                total["compression_cost"] += (
                    machine["compression"]["scale"] * saved ** machine["compression"]["power"]
                )
        for i, item in enumerate(items):
            lot = started[i]
            demand = demands[i][period]
            curve = item.get("production_cost", {"scale": 0, "power": 1})
            total["cut_quantity"] += orders[i] - lot
            if lot > 0:
                total["setups"] += 1
                total["setup_cost"] += at(item, "setup_cost", period)
                total["emissions"] += item.get("setup_emission", 0)
            total["emissions"] += item.get("unit_emission", 0) * lot
            total["production_cost"] += (
                at(item, "unit_cost", period) * lot + curve["scale"] * lot ** curve["power"]
            )
            on_order[i][period + item.get("lead_time", 0)] += lot
            stock[i] += on_order[i].pop(period, 0)

            waiting[i].append([period, demand])
            for entry in waiting[i]:
                served = min(stock[i], entry[1])
                stock[i] -= served
                entry[1] -= served
            short = sum(units for _, units in waiting[i])
            total["demand"] += demand
            total["served"] += demand - waiting[i][-1][1]
            total["item_periods"] += 1
            if short < NOTHING:
                total["in_stock"] += 1
            if "lost_sale_cost" in item:
                waiting[i].clear()
                total["lost_sales"] += short
                total["shortage_cost"] += at(item, "lost_sale_cost", period) * short
            else:
                to_date[i] += demand
                total["patient_demand"] += demand
                total["demand_to_date"] += to_date[i]
                total["backlog"] += short
                total["waited"] += sum(units for asked, units in waiting[i] if asked >= warm_up)
                total["shortage_cost"] += at(item, "backlog_cost", period) * short
            power = item.get("holding_power", 1)
            total["holding_cost"] += at(item, "holding_cost", period) * stock[i] ** power
            total["decay_cost"] += item.get("decay_cost", 0) * item.get("decay", 0) * stock[i]
            total["emissions"] += item.get("holding_emission", 0) * stock[i]
            stock[i] *= 1 - item.get("decay", 0)

    def ratio(top, bottom):
        return total[top] / total[bottom] if total[bottom] else float("nan")

    # Setups are named, since a run without any never books them.
    costs = {"setup_cost": 0} | {name: total[name] for name in total if name.endswith("_cost")}
    counted = ("setups", "overtime", "cut_quantity", "lost_sales", "emissions")
    counts = {name: total[name] for name in counted}
    return {
        **costs,
        **counts,
        "total_cost": sum(costs.values()),
        "alpha": ratio("in_stock", "item_periods"),
        "fill_rate": ratio("served", "demand"),
        "gamma": 1 - ratio("backlog", "patient_demand"),
        "delta": 1 - ratio("backlog", "demand_to_date"),
        "waiting_time": ratio("waited", "patient_demand"),
    }
