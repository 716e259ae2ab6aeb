import marimo

__generated_with = "0.26.1"
app = marimo.App(app_title="Why exact is not best when rolling", html_head_file="head.html")

with app.setup:
    import marimo as mo

    import rollsim as rs
    from rollsim.teaching.lessons.parts import (
        COLOURS,
        chart,
        closing,
        error_bars,
        metric,
        slider,
        table,
    )


@app.cell
def _():
    mo.md("""
    # Why exact is not best when rolling

    **Wagner-Whitin finds the cheapest plan, and Silver-Meal is a rule of thumb. Can the rule of
    thumb win?**

    Demand averages 100 a period and must be met. A unit in stock costs 1 a period. There is no
    forecast error, but a planner sees only the next few periods: its *horizon*. Every period it
    plans them, makes the first lot, and rolls on. After 24 periods, its cost is set against the
    best plan for all 24.
    """)


@app.cell
def sliders():
    setup_cost = slider("Cost of a setup", [400, 600, 800, 1000, 1200], 800)
    spread = slider("Demand varies from 100 by up to", [40, 60, 80], 60)
    mo.vstack([setup_cost, spread])
    return setup_cost, spread


@app.cell
def _(setup_cost, spread):
    demand = rs.Uniform(low=100 - spread.value, high=100 + spread.value)
    item = rs.Item(demand=demand, setup_cost=setup_cost.value, holding_cost=1)
    planners = ["Silver-Meal", "Wagner-Whitin"]
    horizons = [4, 5, 6, 7, 8, 12]
    policies = {
        f"{name} {each}": rs.Rolling(name.lower(), horizon=each)
        for name in planners
        for each in horizons
    }
    # All demand is announced, and each policy reads only as far as its horizon.
    scenario = rs.Scenario(periods=24, known_periods=24, items=[item])
    result = rs.compare(scenario, policies | {"best": rs.Hindsight()}, replications=200)
    return horizons, planners, result


@app.cell
def _(horizons, planners, result):
    extra = result.differences.query("baseline == 'best' and metric == 'total_cost'").set_index(
        "policy"
    )
    extra = extra[["mean", "low", "high"]] / metric(result, "total_cost")["mean"]["best"]

    figure = chart("Horizon (periods)", "Cost above the best plan")
    figures = {"Horizon": [str(each) for each in horizons]}
    for place, name in enumerate(planners):
        rows = extra.loc[[f"{name} {each}" for each in horizons]]
        marker = {"color": COLOURS[place], "size": 10, "symbol": place}
        figure.add_scatter(
            x=horizons, y=list(rows["mean"]), error_y=error_bars(rows), name=name, marker=marker
        )
        figures[name] = [f"+{share:.1%}" for share in rows["mean"]]
    figure.update_xaxes(tickvals=horizons).update_yaxes(tickformat=".0%", rangemode="tozero")

    costs = result.replications.pivot(
        index="replication", columns="policy", values="total_cost"
    ).round(6)
    wins = [
        (costs[f"Silver-Meal {each}"] < costs[f"Wagner-Whitin {each}"]).mean() for each in horizons
    ]
    figures["Futures in which Silver-Meal is cheaper"] = [f"{share:.1%}" for share in wins]
    mo.vstack([figure, mo.md("Means over 200 futures, with their 95% intervals."), table(figures)])
    return (figure,)


@app.cell
def _():
    closing(
        """
        1. Find the horizons at which the rule of thumb is cheaper than the exact planner.
        2. Raise the cost of a setup, so that a lot lasts longer. How far must Wagner-Whitin now see
           to win?
        3. Set the setup to 800 and the variation to 40. Does seeing one period further always help?
        """,
        """
        Wagner-Whitin is exact for a world that ends at its horizon. It bends its first lot to fit
        an end that never comes. Silver-Meal sizes the first lot by itself, and takes no notice of
        what lies further on. At every setting here there is a short horizon at which Silver-Meal is
        cheaper, and with 12 periods in view Wagner-Whitin is. A plan that is optimal does not make
        a policy that is.
        """,
    )


if __name__ == "__main__":
    app.run()
