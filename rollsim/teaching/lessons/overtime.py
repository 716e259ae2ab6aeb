import marimo

__generated_with = "0.26.1"
app = marimo.App(app_title="Setup times and overtime", html_head_file="head.html")

with app.setup:
    import marimo as mo

    import rollsim as rs
    from rollsim.teaching.lessons.parts import (
        COLOURS,
        GREY,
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
    # Setup times and overtime

    **The plan fits the machine exactly, and setups take just as long as planned on average. Why is
    there overtime?**

    A machine has 300 minutes a period. A setup takes 60 on average, and a unit takes 1. Demand is
    known: 100 in each of 6 quiet periods, then 240 in each of 6 busy ones, which just fills the
    machine. You can keep a *buffer* of free minutes in the busy periods by making those units
    earlier, and holding them at 1 a period.
    """)


@app.cell
def sliders():
    spread = slider("Standard deviation of a setup (minutes)", [10, 15, 20, 25, 30], 20)
    overtime_cost = slider("Cost of a minute of overtime", [20, 40, 60, 80], 40)
    mo.vstack([spread, overtime_cost])
    return overtime_cost, spread


@app.cell
def _(overtime_cost, spread):
    demand = [100] * 6 + [240] * 6
    buffers = [0, 10, 20, 30, 40, 50, 60]

    def lots(buffer):
        """As late as the buffer allows. What does not fit moves to the period before."""
        plan = list[int]()
        moved = 0
        for wanted in reversed(demand):
            plan.insert(0, min(wanted + moved, 300 - 60 - buffer))
            moved += wanted - plan[0]
        return plan

    setup_time = {"kind": "gamma", "mean": 60, "scale": spread.value**2 / 60}
    item = rs.Item(demand=rs.Fixed(values=demand), setup_time=setup_time, holding_cost=1)
    machine = rs.Machine(capacity=300, overtime_cost=overtime_cost.value)
    policies = {str(buffer): rs.Static(quantities=lots(buffer)) for buffer in buffers}
    result = rs.compare(
        rs.Scenario(periods=12, items=[item], machine=machine), policies, replications=1000
    )
    return buffers, policies, result


@app.cell
def _(buffers, policies, result):
    cost = metric(result, "total_cost")
    best = cost["mean"].idxmin()
    runs_over = result.machine.query("period > 6").groupby("policy").overtime_chance.mean()

    figure = chart("Buffer (minutes)", "Cost over 12 periods")
    figure.add_scatter(
        x=buffers,
        y=list(cost["mean"]),
        error_y=error_bars(cost),
        name="total",
        line_color=COLOURS[0],
    )
    for part, dash in (("overtime", "dash"), ("holding", "dot")):
        means = list(metric(result, f"{part}_cost")["mean"])
        figure.add_scatter(
            x=buffers, y=means, name=part, mode="lines", line={"color": GREY, "dash": dash}
        )
    figure.add_annotation(x=int(best), y=cost["mean"][best], text="cheapest", ax=0, ay=-40)

    figures = {
        "Buffer": [f"**{name}**" if name == best else name for name in policies],
        "Busy periods with overtime": [f"{runs_over[name]:.1%}" for name in policies],
        "Minutes of overtime": [f"{each:.1f}" for each in metric(result, "overtime")["mean"]],
        "Cost, ± 95% interval": [with_margin(row) for _, row in cost.iterrows()],
    }
    saving = 1 - cost["mean"][best] / cost["mean"]["0"]
    reading = mo.md(
        f"Over 1,000 futures, **{best} minutes** is the cheapest of these buffers: **{saving:.0%}**"
        " below none."
    )
    mo.vstack([figure, reading, table(figures)])
    return best, figure, runs_over


@app.cell
def _():
    closing(
        """
        1. With no buffer, how often does a busy period run over? Do steadier setups change that
           much?
        2. Make overtime dearer, then setups less steady. Which way does the cheapest buffer move?
        3. Training could halve the standard deviation, and leave the mean at 60. What would you pay
           for it?
        """,
        """
        Long and short setups do not cancel out: a long one is paid for in overtime, and the minutes
        left by a short one are lost. So a plan that just fits on average runs over in nearly half
        of its busy periods. A buffer pays at every setting here, but even the best one leaves some
        overtime. Steadier setups save money though they are no quicker.
        """,
    )


if __name__ == "__main__":
    app.run()
