import marimo

__generated_with = "0.26.1"
app = marimo.App(app_title="Frozen, (R,S) or (s,S)", html_head_file="head.html")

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
        with_margin,
    )


@app.cell
def _():
    mo.md("""
    # Frozen, (R,S) or (s,S)

    **How much do you save by deciding later, and what does your supplier have to put up with?**

    A season lasts 10 periods. A unit in stock costs 1 a period, and a unit owed 10. Each strategy
    is optimised:

    - **Frozen** fixes now both when to order and how much.
    - **(R,S)** fixes now when to order. On the day, it tops the stock up to a level S.
    - **(s,S)** fixes neither. Whenever the stock is down to s, it tops it up to S.
    """)


@app.cell
def sliders():
    error = slider("Forecast error (standard deviation, % of demand)", [10, 20, 30, 40], 30)
    setup_cost = slider("Cost of an order", [100, 200, 300, 400, 500], 300)
    mo.vstack([error, setup_cost])
    return error, setup_cost


@app.cell
def _(error, setup_cost):
    demand = rs.Normal(mean=[60, 80, 120, 160, 170, 140, 100, 70, 60, 80], cv=error.value / 100)
    item = rs.Item(demand=demand, setup_cost=setup_cost.value, holding_cost=1, backlog_cost=10)
    policies = {"Frozen": rs.Static(), "(R,S)": rs.RS(), "(s,S)": rs.SS()}
    result = rs.compare(rs.Scenario(periods=10, items=[item]), policies, replications=4000)
    return policies, result


@app.cell
def _(policies, result):
    cost = metric(result, "total_cost")
    nervousness = metric(result, "quantity_nervousness")["mean"]
    figure = chart("Quantity nervousness", "Cost of a season")
    for place, name in enumerate(policies):
        figure.add_scatter(
            x=[nervousness[name]],
            y=[cost["mean"][name]],
            error_y=error_bars(cost.loc[[name]]),
            name=name,
            mode="markers",
            marker={"color": COLOURS[place], "size": 14, "symbol": place},
        )
    figure.update_xaxes(tickformat=".0%", range=[-0.01, 0.36]).update_yaxes(rangemode="tozero")

    figures = {
        "4,000 futures": list(policies),
        "Cost, ± 95% interval": [with_margin(row) for _, row in cost.iterrows()],
        "Saving on frozen": [f"{1 - each / cost['mean']['Frozen']:.1%}" for each in cost["mean"]],
        "Setup nervousness": [
            f"{share:.1%}" for share in metric(result, "setup_nervousness")["mean"]
        ],
        "Quantity nervousness": [f"{share:.1%}" for share in nervousness],
    }
    reading = mo.md("""
    Lower is cheaper, and further left is calmer. Each period's planned orders are set against the
    last period's, 4 periods ahead. *Setup nervousness* is the share of those periods in which an
    order was added or cancelled. *Quantity nervousness* is the change in the orders, as a share of
    demand. Even (R,S) skips an order when its stock is above S.
    """)
    mo.vstack([figure, table(figures), reading])
    return (figure,)


@app.cell
def _():
    closing(
        """
        1. Guess what share of the saving of (s,S) is already won by (R,S). Then look.
        2. Bring the forecast error down to 10. Is deciding later still worth the trouble?
        3. Your supplier asks for fixed delivery dates. What discount would make up for them?
        """,
        """
        The frozen plan is the calmest and the dearest, and it falls further behind as forecasts get
        worse. Leaving only the quantities open, as (R,S) does, wins more than half of the saving
        here. (s,S) wins the rest, and pays for it with orders whose dates move.
        """,
    )


if __name__ == "__main__":
    app.run()
