"""Small random scenarios, as dicts of study keys."""

from hypothesis import strategies as st


def by_period(values, periods):
    return st.lists(st.sampled_from(values), min_size=periods, max_size=periods)


def varying(values, periods):
    return st.sampled_from(values) | by_period(values, periods)


@st.composite
def items(draw, periods, convex=False, decay=False):
    item = {
        "lead_time": draw(st.sampled_from([0, 0, 1, 2])),
        "initial_stock": draw(st.sampled_from([0, 0, 4, 15])),
        "setup_cost": draw(varying([0, 7, 20, 60], periods)),
        "unit_cost": draw(varying([0, 1, 3], periods)),
        "holding_cost": draw(varying([0, 0.5, 1, 2], periods)),
    }
    if shortage := draw(st.sampled_from([None, "backlog_cost", "lost_sale_cost"])):
        item[shortage] = draw(st.sampled_from([1.5, 4, 30]))
    if shortage != "lost_sale_cost":
        item["initial_stock"] -= draw(st.sampled_from([0, 0, 3]))
    if decay:
        item |= {
            "decay": draw(st.sampled_from([0, 0.1, 0.4])),
            "decay_cost": draw(st.sampled_from([0, 2])),
        }
    if convex:
        item["production_cost"] = {
            "scale": draw(st.sampled_from([0, 0.2])),
            "power": draw(st.sampled_from([1, 1.5, 2])),
        }
        item["holding_power"] = draw(st.sampled_from([1, 1, 1.3]))
    return item


@st.composite
def machines(draw, periods):
    machine = {"capacity": draw(varying([0, 6, 11, 25], periods))}
    if draw(st.booleans()):
        machine["overtime_cost"] = 3
        if draw(st.booleans()):
            machine["overtime_limit"] = 4
    if draw(st.booleans()):
        scale, power = draw(st.sampled_from([0.25, 2, 5])), draw(st.sampled_from([1, 2, 3]))
        machine["compression"] = {"limit": 0.3, "scale": scale, "power": power}
    return machine
