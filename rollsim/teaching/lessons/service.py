import marimo

__generated_with = "0.26.1"
app = marimo.App(app_title="What service costs", html_head_file="head.html")

with app.setup:
    import marimo as mo
    import numpy as np
    from scipy.stats import norm

    import rollsim as rs
    from rollsim.teaching.lessons.parts import (
        COLOURS,
        chart,
        closing,
        error_bars,
        metric,
        slider,
        table,
        with_margin,
    )


@app.cell
def _():
    mo.md("""
    # What service costs

    **Sales wants to go from 95% service to 99%. It is only four points. What does it cost?**

    Demand is 100 a period on average. Every period you order what brings your stock and open
    orders, less what you owe, up to one level. The level is set so that a share *alpha* of the
    periods ends with nothing short. Customers wait, and a unit in stock costs 1 a period.
    """)


@app.cell
def sliders():
    error = slider("Forecast error (standard deviation, units)", [10, 20, 30], 20)
    lead_time = slider("Lead time (periods)", [0, 1, 2, 3, 4], 1)
    mo.vstack([error, lead_time])
    return error, lead_time


@app.cell
def _(error, lead_time):
    targets = [0.8, 0.9, 0.95, 0.98, 0.99, 0.999]
    # An order must last until the next one arrives: the lead time, and one period more.
    cover = lead_time.value + 1
    levels = 100 * cover + norm.ppf(targets) * error.value * cover**0.5
    policies = {
        f"{100 * target:g}%": rs.BaseStock(level=level)
        for target, level in zip(targets, levels, strict=True)
    }

    item = rs.Item(
        demand=rs.Normal(mean=100, sd=error.value), lead_time=lead_time.value, holding_cost=1
    )
    # The warm-up lets the first order arrive before anything is counted.
    scenario = rs.Scenario(periods=24, warm_up=4, items=[item])
    result = rs.compare(scenario, policies, replications=2000)
    return policies, result, targets


@app.cell
def _(policies, result, targets):
    cost = metric(result, "holding_cost")
    for_a_point = cost["mean"].diff().iloc[1:] / (100 * np.diff(targets))

    figure = chart("Target for alpha", "Holding cost, 20 periods")
    figure.add_scatter(
        x=targets, y=list(cost["mean"]), error_y=error_bars(cost), line={"color": COLOURS[0]}
    )
    # The same scale at every setting, so that a slider moves the curve and not the axis.
    figure.update_xaxes(tickformat=".0%").update_yaxes(range=[0, 4400])

    figures = {
        "Target": list(policies),
        "Alpha reached": [f"{share:.1%}" for share in metric(result, "alpha")["mean"]],
        "Fill rate": [f"{share:.3%}" for share in metric(result, "fill_rate")["mean"]],
        "Cost, ± 95% interval": [with_margin(row) for _, row in cost.iterrows()],
        "For each further point": ["", *(f"{each:,.0f}" for each in for_a_point)],
    }
    reading = mo.md(f"""
    Going from 95% to 99% raises the holding cost by
    **{cost["mean"]["99%"] / cost["mean"]["95%"] - 1:.0%}**, over 2,000 futures. *Alpha* counts the
    periods without a shortage. The *fill rate* counts the units served from stock.
    """)
    mo.vstack([figure, reading, table(figures)])
    return figure, for_a_point


@app.cell
def _():
    closing(
        """
        1. Compare the price of a point of service near 90% with that near 99.9%.
        2. From an error of 20 and a lead time of 4, would you rather halve the error or the lead
           time?
        3. Sales meant a 99% *fill rate*. Which row is enough for that?
        """,
        """
        Each point of service costs more than the one before. The whole curve rises with the
        forecast error, and more slowly with the lead time. And ask which service is meant: at the
        same stock, the fill rate here is always higher than alpha.
        """,
    )


if __name__ == "__main__":
    app.run()
