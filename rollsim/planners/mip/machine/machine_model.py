"""Items and machine in one program. Quantities, times and costs are scaled to about 1."""

import numpy as np
from scipy import special

from rollsim.inputs.values import Array, Mask
from rollsim.planners.mip.machine import item_rows
from rollsim.planners.mip.machine.job import Job
from rollsim.solvers.highs import Places, Program, Solved

RESERVE = 3.0  # standard deviations of the load, below the time at which lots are cut
_SCORES = np.array([-9, -2, -1.3, -0.7, -0.2, 0.2, 0.55, 0.9, 1.2, 1.5, 1.8, 2.1, 2.4, 2.8, 3.3])


class MachineModel:
    """With random times, overtime is either estimated from their variance,
    or `exact` wherever it has been cut.
    """

    def __init__(
        self, job: Job, exact: bool = False, near: dict[int, tuple[Array, float]] | None = None
    ) -> None:
        problem, self.job, self.program = job.problem, job, Program()
        making, unit = problem.making, problem.scale[:, None]
        self.started = unit / problem.yield_rate[:, None]  # by a lot of 1
        lot_time, usual = (
            making.unit_time * self.started,
            making.setup_cost + unit * problem.holding_rate,
        )
        self.time_scale, self.cost_scale = float(lot_time.mean()), float(usual.mean()) or 1.0
        self.machine = problem.capacity and problem.capacity[:, 0]
        largest = (
            np.full(lot_time.shape, np.inf)
            if job.largest_lots is None
            else job.largest_lots[:, None]
        )
        dearest = making.setup_cost.max() + (making.linear_cost * self.started).max()
        dearest += (unit * (problem.holding_rate + problem.keeping.shortage_cost)).sum(axis=1).max()
        if machine := self.machine:
            room = machine.regular + machine.overtime_limit - job.timing.samples.min(axis=0)
            largest = np.minimum(largest, room.clip(0) / making.unit_time)
            dearest += (machine.overtime_cost.max() + job.timing.balance) * (
                lot_time + making.setup_time
            ).max()
        self.penalty = 1e4 * (dearest / self.cost_scale or 1.0)

        self.setup = self.program.columns(
            making.setup_cost / self.cost_scale, problem.reachable & (largest > 0)
        )
        most = np.where(problem.reachable, largest / self.started, 0.0)
        self.lot = self.program.columns(making.linear_cost * self.started / self.cost_scale, most)
        self.paths: dict[int, item_rows.Path] = {}
        self.shortfall = np.concatenate([self._item(item, near) for item in range(len(unit))])
        self.crowded = self.overtime = self.setup[0, :0]
        if self.machine:
            self.making_time = self._sum(self.lot, lot_time / self.time_scale)
            if not job.timing.random:
                self._fit_samples()
            else:
                self._expect_overtime(exact)

    def _item(self, item: int, near: dict[int, tuple[Array, float]] | None) -> Places:
        job = self.job
        scales = float(job.problem.scale[item]), self.cost_scale, self.penalty
        part = item_rows.Item(
            self.program,
            job.problem.part(0, slice(item, item + 1)),
            self.lot[item],
            self.setup[item],
            *scales,
        )
        if item not in job.cycles:
            return (
                item_rows.standard(part)
                if job.formulation == "standard"
                else item_rows.transportation(part)
            )
        self.paths[item] = item_rows.Path(part, job.cycles[item], near[item] if near else None)
        return self.paths[item].shortfall

    def _sum(self, columns: Places, coefficients: Array) -> Places:
        """A new column for each period."""
        total, rows = self.program.columns(0.0 * columns[0]), self.program.rows(0 * columns[0], 0)
        self.program.add(rows, columns, coefficients)
        self.program.add(rows, total, -1)
        return total

    def _fit_samples(self) -> None:
        """Constraint (32), which for one sample is (4)."""
        assert self.machine
        program, machine, (samples, buffer, balance, _) = (
            self.program,
            self.machine,
            self.job.timing,
        )
        price = np.tile(
            machine.overtime_cost * self.time_scale / self.cost_scale / len(samples),
            (len(samples), 1),
        )
        overtime = program.columns(price, machine.overtime_limit / self.time_scale)
        rows = program.rows(upper=machine.regular * (1 - buffer) / self.time_scale + 0 * price)
        program.add(rows, self.making_time)
        program.add(rows[:, None], self.setup, samples / self.time_scale)
        # Only a first plan that does not fit needs the latter.
        self.shortfall = np.append(
            self.shortfall, beyond := program.columns(np.full(price.shape[1], 100 * self.penalty))
        )
        program.add(rows, np.array(np.broadcast_arrays(overtime, beyond)), -1)
        if balance:
            load = np.array([self.making_time, self._sum(self.setup, samples[0] / self.time_scale)])
            uneven = program.rows(upper=0 * load[0])
            program.add(uneven[:, None, None], load, np.eye(len(uneven))[:, None] - 1 / len(uneven))
            program.add(
                uneven,
                program.columns(np.full(len(uneven), balance * self.time_scale / self.cost_scale)),
                -1,
            )

    def _expect_overtime(self, exact: bool) -> None:
        assert self.machine
        assert self.job.timing.random
        program, machine, times = self.program, self.machine, self.job.timing.random
        self.overtime = program.columns(machine.overtime_cost * self.time_scale / self.cost_scale)
        load = np.array([self.making_time, self._sum(self.setup, times.means / self.time_scale)])
        deviation, shape = self._deviation()
        # For any event, overtime is at least the load beyond the capacity when the event happens.
        chances = special.ndtr(-_SCORES[: 1 if exact else None, None]) + 0 * shape
        surplus = np.sqrt(shape) * (
            special.gammaincc(shape + 1, special.gammainccinv(shape, chances)) - chances
        )
        rows = program.rows(upper=chances * machine.regular / self.time_scale)
        program.add(rows[:, None], load, chances[:, None])
        program.add(rows, deviation, surplus)
        program.add(rows, self.overtime, -1)

        limit, tight = (
            (machine.regular + machine.overtime_limit) / self.time_scale,
            machine.overtime_limit < np.inf,
        )
        self.crowded, beyond = (
            program.columns(np.full(tight.sum(), share * self.penalty)) for share in (1e-3, 100)
        )
        for reserve, slack in ((RESERVE, self.crowded), (0.0, beyond)):
            columns = np.array([*load[:, tight], deviation[tight], slack])
            program.add(
                program.rows(upper=limit[tight]), columns, np.array([[1], [1], [reserve], [-1]])
            )
        self.shortfall = np.append(self.shortfall, beyond)

    def _deviation(self) -> tuple[Places, Array]:
        """That of the load, as the tangent to the root of its variance at the first plan.

        And a gamma shape for it.
        """
        assert self.job.timing.random
        job, program, times = self.job, self.program, self.job.timing.random
        variances, unit_time = times.variances, job.problem.making.unit_time
        flexible = {item: model for item, model in job.cycles.items() if model.adapts}
        usual = (variances * job.start).sum(axis=0)
        for item, model in flexible.items():
            usual[1 : model.periods] += [
                (unit_time[item, t] * model.order_deviation(t - 1, t)) ** 2
                for t in range(1, model.periods)
            ]
        usual = np.sqrt(
            np.maximum(usual, max(usual.mean() / 9, variances.mean(), 1e-12 * self.time_scale**2))
        )

        # The tangent's constant is due only where there is some variance, which a period's setups
        # need not have.
        constant = usual / 2 / self.time_scale * (job.start.any(axis=0) | bool(flexible))
        deviation, rows = program.columns(0 * usual), program.rows(constant, constant)
        program.add(rows, deviation)
        program.add(rows, self.setup, -variances / (2 * usual * self.time_scale))
        for item, model in flexible.items():
            path = self.paths[item]
            ends, inner = np.array([path.start.clip(0), path.stop]), path.stop < model.periods
            cycles, places = np.unique(ends[:, inner], axis=1, return_inverse=True)
            spread = (
                np.array([model.order_deviation(*cycle) for cycle in cycles.T.tolist()])
                * unit_time[item, cycles[1]]
            )
            program.add(
                rows[path.stop[inner]],
                path.weight[inner],
                -(spread**2 / (2 * usual[cycles[1]] * self.time_scale))[places],
            )
        shape = ((times.means * job.start).sum(axis=0) / usual) ** 2
        return deviation, np.full(len(usual), 1e6) if flexible else shape.clip(0.5, 1e6)

    def cut(
        self, setups: Mask, making_time: Array | None = None, scores: Array = _SCORES[1:]
    ) -> None:
        """Make overtime exact for these setups:
        at this making time, or else at each score of their duration.
        """
        assert self.machine
        assert self.job.timing.random
        times, regular = self.job.timing.random, self.machine.regular
        means, variances = (
            (table * setups).sum(axis=0) for table in (times.means, times.variances)
        )
        for period in np.flatnonzero(variances).tolist():
            thresholds = means[period] + np.sqrt(variances[period]) * scores
            if making_time is not None:
                thresholds = (regular - making_time)[[period]]
            chances, within = times.tails(period, setups[:, period], thresholds)
            chances, within = chances[chances > 1e-7], within[chances > 1e-7]
            rows = self.program.rows(upper=chances * regular[period] / self.time_scale)
            self.program.add(rows, self.making_time[period], chances)
            self.program.add(rows[:, None], self.setup[:, period], within / self.time_scale)
            self.program.add(rows, self.overtime[period], -1)

    def solve(
        self,
        setups: Mask,
        free: Mask | bool,
        seconds: float = np.inf,
        start: Array | None = None,
        **options: float,
    ) -> Solved:
        """The setups that are not `free` stay."""
        free, values = (
            np.broadcast_to(free, setups.shape),
            np.minimum(setups, self.program.uppers[self.setup]),
        )
        return self.program.solve(
            self.setup[free], self.setup[~free], values[~free], seconds, start, **options
        )

    def setups(self, values: Array) -> Mask:
        return values[self.setup] > 0.5

    def cost(self, values: Array) -> float:
        """Without the penalties."""
        costs = self.program.costs * values
        costs[self.shortfall] = costs[self.crowded] = 0.0
        return float(costs.sum() * self.cost_scale)
