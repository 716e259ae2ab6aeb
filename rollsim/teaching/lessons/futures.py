import marimo

__generated_with = "0.26.1"
app = marimo.App(app_title="Common random numbers", html_head_file="head.html")

with app.setup:
    import marimo as mo
    from scipy import stats

    import rollsim as rs
    from rollsim.teaching.lessons.parts import COLOURS, GREY, chart, closing, slider, table


@app.cell
def _():
    mo.md("""
    # Common random numbers

    **Two policies cost almost the same. How can a few simulated futures tell which is cheaper?**

    Demand is 100 a period, with a standard deviation of 30. A unit in stock costs 1 a period, and a
    unit owed 10. Policy A tops the stock up to 140 every period, which is the best level. Policy B
    tops it up to more. Twenty students each estimate how much more B costs over 12 periods, and
    each does it twice: with the **same futures** for both policies, and with **separate futures**
    for each.
    """)


@app.cell
def sliders():
    level = slider("B tops up to", [145, 150, 155, 160, 170], 150)
    futures = slider("Futures for each policy", [25, 50, 100, 200, 400], 100)
    mo.vstack([level, futures])
    return futures, level


@app.cell
def _(futures, level):
    item = rs.Item(demand=rs.Normal(mean=100, sd=30), holding_cost=1, backlog_cost=10)
    scenario = rs.Scenario(periods=12, items=[item])

    def costs(top_up_to, seed):
        """By (student, future). The same seed gives the same futures, whatever the policy."""
        result = rs.compare(
            scenario,
            {"it": rs.BaseStock(level=top_up_to)},
            replications=20 * futures.value,
            seed=seed,
        )
        return result.replications.total_cost.to_numpy().reshape(20, -1)

    a = costs(140, seed=0)
    differences = {
        "Same futures": costs(level.value, seed=0) - a,
        "Separate futures": costs(level.value, seed=1) - a,
    }

    def exact_cost(top_up_to):
        """The newsvendor's, for 12 periods."""
        z = (top_up_to - 100) / 30
        return 12 * 30 * (z + (1 + 10) * (stats.norm.pdf(z) - z * stats.norm.sf(z)))

    truth = exact_cost(level.value) - exact_cost(140)
    return differences, truth


@app.cell
def _(differences, futures, truth):
    figure = chart("Student", "Cost of B less cost of A")
    margins = []
    sure = []
    hits = []
    for place, (name, each) in enumerate(differences.items()):
        mean = each.mean(axis=1)
        margin = stats.t.ppf(0.975, futures.value - 1) * stats.sem(each, axis=1)
        figure.add_scatter(
            x=[student + 0.3 * place - 0.15 for student in range(1, 21)],
            y=list(mean),
            error_y={"array": list(margin), "width": 0},
            name=name,
            mode="markers",
            marker={"color": COLOURS[place], "size": 7, "symbol": place},
        )
        margins.append(margin.mean())
        sure.append((mean > margin).sum())
        hits.append((abs(mean - truth) <= margin).sum())
    figure.add_scatter(
        x=[0.5, 20.5],
        y=[truth] * 2,
        name="Truth",
        mode="lines",
        line={"color": GREY, "dash": "dot"},
    )
    figure.update_yaxes(zerolinecolor="black", zerolinewidth=1)

    figures = {
        "": list(differences),
        "95% interval, on average": [f"± {each:.1f}" for each in margins],
        "Intervals that hold the truth": [f"{each} of 20" for each in hits],
        "Intervals wholly above 0": [f"{each} of 20" for each in sure],
    }
    reading = mo.md(f"""
    In truth B costs **{truth:.1f}** more. A student has shown that A is cheaper if their whole
    interval is above 0. To be as precise, separate futures would need about
    **{(margins[1] / margins[0]) ** 2:.0f} times** as many.
    """)
    mo.vstack([figure, reading, table(figures)])
    return figure, hits, margins


@app.cell
def _():
    closing(
        """
        1. With B at 150, how many futures does each method need before most students can show that
           A is cheaper?
        2. Take four times as many futures. What happens to the intervals?
        3. Move B towards A. What happens to the advantage of the same futures?
        """,
        """
        Both methods aim at the same truth. But on the same futures, good and bad luck strike both
        policies and largely cancel in the difference, so the interval is narrower at no extra work.
        The more alike the policies, the more cancels. That is why rollsim plays all policies
        against the same futures.
        """,
    )


if __name__ == "__main__":
    app.run()
