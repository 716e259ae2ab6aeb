import marimo

__generated_with = "0.26.1"
app = marimo.App(app_title="Why plans are nervous", html_head_file="head.html")

with app.setup:
    import marimo as mo

    import rollsim as rs
    from rollsim.teaching.lessons.parts import closing, metric, slider, table, with_margin


@app.cell
def _():
    mo.md("""
    # Why plans are nervous

    **The forecast is the same every period. So why does the plan keep changing, and what does it
    cost to hold it still?**

    Demand is 100 a period on average. A setup costs 400, a unit in stock 1 a period, and a unit
    owed 10. Every period, MRP counts the stock and plans the next 8 periods anew, by the
    Silver-Meal rule with a safety stock. Its rival does the same, but may not touch the first
    periods of its last plan: they are *frozen*.
    """)


@app.cell
def sliders():
    error = slider("Forecast error (standard deviation, units)", [0, 10, 20, 30, 40], 20)
    frozen = slider("Frozen periods", [1, 2, 3, 4], 3)
    mo.vstack([error, frozen])
    return error, frozen


@app.cell
def _(error, frozen):
    item = rs.Item(
        demand=rs.Normal(mean=100, sd=error.value), setup_cost=400, holding_cost=1, backlog_cost=10
    )
    policies = {
        "MRP": rs.Rolling("silver-meal", horizon=8),
        f"MRP, {frozen.value} frozen": rs.Rolling("silver-meal", horizon=8, frozen=frozen.value),
    }
    result = rs.compare(rs.Scenario(periods=18, items=[item]), policies, replications=1000)
    return policies, result


@app.cell
def _(policies, result):
    figure = result.figure("plans", policies=list(policies))
    figures = {
        "1,000 futures of 18 periods": list(policies),
        "Cost, ± 95% interval": [
            with_margin(row) for _, row in metric(result, "total_cost").iterrows()
        ],
        "Setup nervousness": [
            f"{share:.1%}" for share in metric(result, "setup_nervousness")["mean"]
        ],
        "Quantity nervousness": [
            f"{share:.1%}" for share in metric(result, "quantity_nervousness")["mean"]
        ],
    }
    reading = mo.md("""
    The picture is one future. Each row is the plan made in one period, and a darker cell is a
    larger lot. Read down a column to see what was planned for one period as it came closer. A plus
    marks a setup that was added, and a cross one that was cancelled. Below, bars are the lots made,
    the line is the stock, and the dots are demand.

    The table sets each plan against the one before, over the next 4 periods. *Setup nervousness* is
    the share of them in which a setup was added or cancelled. *Quantity nervousness* is the change
    in the lots, as a share of demand. Changes further out are not counted.
    """)
    mo.vstack([figure, table(figures), reading])
    return (figure,)


@app.cell
def _():
    closing(
        """
        1. Set the forecast error to 0, then to 10. How much error does it take to move a whole
           setup?
        2. Freeze 1 period, then 4. What does the calm cost? Does it cost more when forecasts are
           worse?
        """,
        """
        Without forecast error, only this plan's far end changes, as new periods come into view, and
        freezing is free. With any of the errors here, the stock is never quite what was planned,
        and a small miss can move a whole lot. Freezing calms the near future, but mistakes are put
        right later. So it costs more, and the more so the worse the forecast.
        """,
    )


if __name__ == "__main__":
    app.run()
