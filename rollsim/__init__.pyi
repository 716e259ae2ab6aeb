"""Compare production planning policies under uncertainty: cost, service and nervousness."""

# Written by docs/make_stub.py from the classes' fields.

from collections.abc import Collection, Mapping
from typing import Any, Literal

from rollsim.backtesting.result import Backtest
from rollsim.backtesting.running import backtest
from rollsim.files import load, run
from rollsim.history.demand import History as _History
from rollsim.history.demand import Resampled as _Resampled
from rollsim.inputs.errors import InputError
from rollsim.metrics.metric import Ratio
from rollsim.metrics.record import Record
from rollsim.model.carbon import Carbon as _Carbon
from rollsim.model.carbon import Input as _Input
from rollsim.model.demand.autoregressive import Autoregressive as _Autoregressive
from rollsim.model.demand.continuous import Gamma as _Gamma
from rollsim.model.demand.continuous import Normal as _Normal
from rollsim.model.demand.continuous import Uniform as _Uniform
from rollsim.model.demand.counts import NegativeBinomial as _NegativeBinomial
from rollsim.model.demand.counts import Poisson as _Poisson
from rollsim.model.demand.discrete import Discrete as _Discrete
from rollsim.model.demand.evolving import Evolving as _Evolving
from rollsim.model.demand.fixed import Fixed as _Fixed
from rollsim.model.demand.law import Demand
from rollsim.model.demand.own import DemandLaw
from rollsim.model.demand.tree import Tree as _Tree
from rollsim.model.durations import Duration
from rollsim.model.item import Item as _Item
from rollsim.model.item import Service
from rollsim.model.machine import Breakdowns, Compression, ConvexCost
from rollsim.model.machine import Machine as _Machine
from rollsim.model.observation import Observation
from rollsim.model.policy import Plan, Policy
from rollsim.model.process import Process
from rollsim.model.scenario import Scenario as _Scenario
from rollsim.model.yields import Yield
from rollsim.planners.planner import Answer, Planner
from rollsim.planners.problem.level import Problem
from rollsim.policies.forecast_rule import ForecastRule as _ForecastRule
from rollsim.policies.periodic_review import RS as _RS
from rollsim.policies.plain_rule import PlainObservation, PlainRule
from rollsim.policies.reorder_rules import SQ as _SQ
from rollsim.policies.reorder_rules import SS as _SS
from rollsim.policies.reorder_rules import BaseStock as _BaseStock
from rollsim.policies.rolling import ChangeCost
from rollsim.policies.rolling import Rolling as _Rolling
from rollsim.policies.rule import Rule
from rollsim.policies.static import Hindsight as _Hindsight
from rollsim.policies.static import Static as _Static
from rollsim.policies.tree import DeviationCost
from rollsim.policies.tree import TreePolicy as _TreePolicy
from rollsim.studies.analyses.learning import environment
from rollsim.studies.analyses.relaxations import relaxation_bounds
from rollsim.studies.analyses.sweeps.result import SweepResult
from rollsim.studies.analyses.sweeps.running import sweep
from rollsim.studies.analyses.tuning.running import tune
from rollsim.studies.compare import compare
from rollsim.studies.definition.instances import Generated as _Generated
from rollsim.studies.definition.instances import Trigeiro as _Trigeiro
from rollsim.studies.results.frontier import frontier
from rollsim.studies.results.opening_plan import OpeningPlan, plan
from rollsim.studies.results.result import Result

__version__: str
__all__ = [
    "RS",
    "SQ",
    "SS",
    "Answer",
    "Autoregressive",
    "Backtest",
    "BaseStock",
    "Carbon",
    "DemandLaw",
    "Discrete",
    "Evolving",
    "Fixed",
    "ForecastRule",
    "Gamma",
    "Generated",
    "Hindsight",
    "History",
    "Input",
    "InputError",
    "Item",
    "Machine",
    "NegativeBinomial",
    "Normal",
    "Observation",
    "OpeningPlan",
    "PlainObservation",
    "PlainRule",
    "Plan",
    "Planner",
    "Poisson",
    "Policy",
    "Problem",
    "Process",
    "Ratio",
    "Record",
    "Resampled",
    "Result",
    "Rolling",
    "Rule",
    "Scenario",
    "Static",
    "SweepResult",
    "Tree",
    "TreePolicy",
    "Trigeiro",
    "Uniform",
    "backtest",
    "compare",
    "environment",
    "frontier",
    "load",
    "plan",
    "relaxation_bounds",
    "run",
    "sweep",
    "tune",
]

class RS(_RS):
    """Order up to a level in fixed review periods: given, or optimised.

    Args:
        known_periods: In place of the study's. Results then say that it knew more, or less.
        reviews: The periods with an order, from 1. Without them and `levels`, both are
            optimised.
        levels: The level of each review.
        replan: Plan reviews and levels again in every period.
        method: How they are optimised.
        refine: Correct the model's plan on its true cost and service.
        time_limit: Seconds for each solve.
    """

    def __init__(
        self,
        /,
        *,
        known_periods: int | None = None,
        reviews: Collection[int] | Mapping[str, Collection[int]] | None = None,
        levels: Collection[float] | Mapping[str, Collection[float]] | None = None,
        replan: bool = False,
        method: str = "shortest-path",
        refine: bool = True,
        time_limit: float | None = None,
    ) -> None: ...

class SQ(_SQ):
    """At or below `s`, order the fewest lots of `Q` that lift the position above it.

    The numbers are given, or optimised.

    Args:
        known_periods: In place of the study's. Results then say that it knew more, or less.
        s: The reorder point; by default optimised.
        Q: The lot.
    """

    def __init__(
        self,
        /,
        *,
        known_periods: int | None = None,
        s: float | Collection[float] | Mapping[str, float | Collection[float]] | None = None,
        Q: float | Collection[float] | Mapping[str, float | Collection[float]] | None = None,
    ) -> None: ...

class SS(_SS):
    """When the position is at or below `s`, order up to `S`: given, or optimised (Scarf).

    Args:
        known_periods: In place of the study's. Results then say that it knew more, or less.
        s: The reorder point; by default optimised.
        S: The level to order up to.
        steady: Optimise one pair for the whole run.
    """

    def __init__(
        self,
        /,
        *,
        known_periods: int | None = None,
        s: float | Collection[float] | Mapping[str, float | Collection[float]] | None = None,
        S: float | Collection[float] | Mapping[str, float | Collection[float]] | None = None,
        steady: bool = False,
    ) -> None: ...

class Autoregressive(_Autoregressive):
    """Normal demand that is correlated with the last period's: AR(1). Forecasts follow it.

    `sd` is that of demand itself, in every period from the first, and not that of the fresh shock.

    Args:
        mean: Mean demand in a period.
        sd: Its standard deviation.
        cv: In place of `sd`: its share of the mean.
        autocorrelation: The correlation of demand between one period and the next.
    """

    def __init__(
        self,
        /,
        *,
        mean: float | Collection[float],
        sd: float | Collection[float] | None = None,
        cv: float | Collection[float] | None = None,
        autocorrelation: float,
    ) -> None: ...

class BaseStock(_BaseStock):
    """Order up to `level` in every period: given, or optimised.

    Args:
        known_periods: In place of the study's. Results then say that it knew more, or less.
        level: The level to order up to; by default optimised.
    """

    def __init__(
        self,
        /,
        *,
        known_periods: int | None = None,
        level: float | Collection[float] | Mapping[str, float | Collection[float]] | None = None,
    ) -> None: ...

class Carbon(_Carbon):
    """A cap on the emissions of all items together, a price on them, or both.

    Args:
        cap: On all items together: one number, or one for each window.
        scheme: The windows that the cap applies to.
        block: The periods in a rolling or seasonal window.
        price: For each unit emitted.
        allowance: With a price: so much is free over the run, and the rest is sold.
    """

    def __init__(
        self,
        /,
        *,
        cap: float | Collection[float] | None = None,
        scheme: str = "cumulative",
        block: int | None = None,
        price: float | Collection[float] | None = None,
        allowance: float | None = None,
    ) -> None: ...

class Discrete(_Discrete):
    """One of the given values, each with its probability, in every period.

    Args:
        values: The possible demands.
        probabilities: The chance of each value.
    """

    def __init__(
        self, /, *, values: Collection[float], probabilities: Collection[float]
    ) -> None: ...

class Evolving(_Evolving):
    """A forecast that is updated in every period until it is the demand, by sums or by factors.

    Each period brings an update for itself and for each of the next, with the standard deviations
    in `update_sd`.

    Args:
        mean: Mean demand in a period.
        update_sd: The standard deviation of the update 0, 1, 2, ... periods ahead.
        form: How an update acts on the forecast.
        correlation: Between the updates made in one period: one number, or a matrix.
    """

    def __init__(
        self,
        /,
        *,
        mean: float | Collection[float],
        update_sd: Collection[float],
        form: str = "additive",
        correlation: float | Collection[Collection[float]] = 0.0,
    ) -> None: ...

class Fixed(_Fixed):
    """Known demand.

    Args:
        values: The demand.
    """

    def __init__(self, /, *, values: float | Collection[float]) -> None: ...

class ForecastRule(_ForecastRule):
    """(s,S), (R,S), Silver-Meal or a normal safety stock, set in each period from the forecast.

    Args:
        known_periods: In place of the study's. Results then say that it knew more, or less.
        rule: `"sS"`, `"RS"`, `"MRP"` or `"normal"`.
        aim: The fill rate that safety stock is sized for; by default from the item.
        cycle: The periods between reviews, under `RS`.
        first_review: The period of the first.
        horizon: The periods of forecast that size a lot.
        safety_factor: Standard deviations of safety stock, under `normal`; by default the
            normal quantile of `aim`.
    """

    def __init__(
        self,
        /,
        *,
        known_periods: int | None = None,
        rule: str | Mapping[str, str] = "sS",
        aim: float | Mapping[str, float] | None = None,
        cycle: int | Mapping[str, int] = 1,
        first_review: int | Mapping[str, int] = 1,
        horizon: int = 12,
        safety_factor: float | Mapping[str, float] | None = None,
    ) -> None: ...

class Gamma(_Gamma):
    """Gamma demand: skewed, and never negative.

    Args:
        mean: Mean demand in a period.
        sd: Its standard deviation.
        cv: In place of `sd`: its share of the mean.
    """

    def __init__(
        self,
        /,
        *,
        mean: float | Collection[float],
        sd: float | Collection[float] | None = None,
        cv: float | Collection[float] | None = None,
    ) -> None: ...

class Generated(_Generated):
    """An instance drawn at random, in the manner of Trigeiro's files.

    Args:
        setup_time_scale: Each setup time is gamma with this scale; 0 makes it fixed.
        overtime_factor: Sets the cost of overtime.
        demand_cv: Makes demand normal.
        item: Further keys for every item.
        items: The number of items.
        periods: The number of periods.
        setup_cost: The mean over items of the cost of a setup.
        setup_time: The mean over items of the time of a setup.
        utilisation: The share of the capacity that lot for lot would take.
        seed: Another seed gives another instance.
    """

    def __init__(
        self,
        /,
        *,
        setup_time_scale: float = 1.0,
        overtime_factor: float = 50.0,
        demand_cv: float = 0.0,
        item: Mapping[str, Any] | None = None,
        items: int = 10,
        periods: int = 20,
        setup_cost: float = 200.0,
        setup_time: float = 11.0,
        utilisation: float = 0.85,
        seed: int = 0,
    ) -> None: ...

class Hindsight(_Hindsight):
    """The best plan for each future's demand, known in advance: a yardstick, and not ranked.

    Args:
        known_periods: In place of the study's. Results then say that it knew more, or less.
        keep_cap: False plans as if there were no carbon cap.
        cap_reserve: The share of what is left of the cap that a plan does not use.
        cap_penalty: Makes the cap soft, at this price.
        planner: A planner's name or `file.py:Class`; by default `auto`. Its options stand
            beside it.
        safety_stock: In place of what the target or the shortage cost gives.
    """

    def __init__(
        self,
        /,
        planner: Any = "auto",
        *,
        known_periods: int | None = None,
        keep_cap: bool = True,
        cap_reserve: float = 0.0,
        cap_penalty: float | None = None,
        safety_stock: float
        | Collection[float]
        | Mapping[str, float | Collection[float]]
        | None = None,
        **options: Any,
    ) -> None: ...

class History(_History):
    """The last `periods` of a sales file are played. Forecasts start from the earlier ones.

    Args:
        column: The header of the quantity, or of one item.
        item_column: The header of the items.
        date_column: The header of the dates.
        forecast_column: The header of your own forecast.
        sheet: The sheet of a workbook.
        every: The period to sum to.
        dates: Where both readings fit.
        decimal: The decimal mark.
        blanks: What an empty cell means.
        fiscal_start: The month in which the file's first fiscal year starts, such as
            `2021-04`. Needed only where the file does not show it.
        abnormal: Periods whose sales say nothing about demand, which forecasts set aside: a
            period or date, a range `FIRST..LAST`, or either for one item as `ITEM@PERIOD`;
            or a list of these.
        out_of_stock: Periods in which the item could not be sold, which forecasts set
            aside. Written like `abnormal`.
        file: The sales file.
        item: The item's name in it, if it has several.
        season: The periods in a season; by default the calendar's.
        forecast: A method, or `file.py:function`.
    """

    def __init__(
        self,
        /,
        *,
        column: str | None = None,
        item_column: str | None = None,
        date_column: str | None = None,
        forecast_column: str | None = None,
        sheet: str | None = None,
        every: Literal["day", "week", "month", "quarter"] | None = None,
        dates: Literal["day-first", "month-first"] | None = None,
        decimal: Literal[".", ","] | None = None,
        blanks: Literal["zero", "unknown"] | None = None,
        fiscal_start: str | None = None,
        abnormal: Collection[str] | None = None,
        out_of_stock: Collection[str] | None = None,
        file: Any,
        item: str | None = None,
        season: int | None = None,
        forecast: Any = "ets",
    ) -> None: ...

class Input(_Input):
    """Something that production uses up. Its cost and its emission are per unit of use.

    Args:
        name: The input's name.
        elasticity: Together at most 1.
        cost: For each unit used.
        emission: For each unit used.
    """

    def __init__(
        self,
        /,
        *,
        name: str | None = None,
        elasticity: float,
        cost: float | Collection[float],
        emission: float | Collection[float] = 0.0,
    ) -> None: ...

class Item(_Item):
    """One product: its demand, costs and times.

    Args:
        name: By default `item 1` and so on. An item's random numbers follow its name.
        demand: A demand law.
        believed_demand: The law that planners believe in, if not the true one.
        forecast_bias: Every forecast is multiplied by 1 + this.
        factor_loading: Ties its demand to a factor that all items share. Without it, items
            are independent.
        initial_stock: If negative, an opening backlog.
        lead_time: Periods from an order to its arrival.
        minimum_order: The smallest lot.
        pack_size: Every lot is a multiple of it.
        setup_cost: For each lot.
        unit_cost: For each unit started.
        production_cost: scale × quantity^power, on top of `unit_cost`.
        holding_cost: holding_cost × closing stock^holding_power, in each period.
        holding_power: 1 is a linear cost.
        backlog_cost: For each unit of closing backlog, in each period.
        lost_sale_cost: For each unit lost. With this key, even at 0, demand does not wait.
        decay: The share of closing stock that spoils.
        decay_cost: For each unit that spoils, or is scrapped.
        storage_limit: The most stock that is carried into the next period, after decay. The
            rest is scrapped.
        unit_time: Machine time for each unit.
        setup_time: A number, or a law of time.
        lot_yield: A yield law.
        service: One target, such as `{ fill_rate = 0.98 }`.
        inputs: What a lot is made from: productivity × the product of use^elasticity.
        productivity: The factor of the inputs' product.
        setup_emission: For each lot.
        unit_emission: For each unit started.
        holding_emission: For each unit of closing stock.
    """

    def __init__(
        self,
        /,
        *,
        name: str | None = None,
        demand: Demand | Mapping[str, Any] | Any,
        believed_demand: Demand | Mapping[str, Any] | Any | None = None,
        forecast_bias: float = 0.0,
        factor_loading: float = 0.0,
        initial_stock: float = 0.0,
        lead_time: int = 0,
        minimum_order: float = 0.0,
        pack_size: float | None = None,
        setup_cost: float | Collection[float] = 0.0,
        unit_cost: float | Collection[float] = 0.0,
        production_cost: ConvexCost | Mapping[str, Any] | None = None,
        holding_cost: float | Collection[float] = 0.0,
        holding_power: float = 1.0,
        backlog_cost: float | Collection[float] = 0.0,
        lost_sale_cost: float | Collection[float] | None = None,
        decay: float | Collection[float] = 0.0,
        decay_cost: float | Collection[float] = 0.0,
        storage_limit: float | Collection[float] | None = None,
        unit_time: float | Collection[float] = 1.0,
        setup_time: float | Collection[float] | Duration | Mapping[str, Any] = 0.0,
        lot_yield: Yield | Mapping[str, Any] | None = None,
        service: Service | Mapping[str, Any] | None = None,
        inputs: Collection[_Input | Mapping[str, Any]] = (),
        productivity: float | Collection[float] = 1.0,
        setup_emission: float | Collection[float] = 0.0,
        unit_emission: float | Collection[float] = 0.0,
        holding_emission: float | Collection[float] = 0.0,
    ) -> None: ...
    inputs: tuple[Input, ...]

class Machine(_Machine):
    """The time that all items share in each period.

    Args:
        capacity: Time in each period, shared by all items.
        overtime_cost: For each unit of time beyond the capacity. Without it there is no
            overtime.
        overtime_limit: The most overtime in a period.
        compression: Running faster, at scale × saved^power on the period's total.
        breakdowns: Both times are in the machine's time.
        sharing: Who goes short when orders do not fit.
    """

    def __init__(
        self,
        /,
        *,
        capacity: float | Collection[float],
        overtime_cost: float | Collection[float] | None = None,
        overtime_limit: float | Collection[float] | None = None,
        compression: Compression | Mapping[str, Any] | None = None,
        breakdowns: Breakdowns | Mapping[str, Any] | None = None,
        sharing: str = "item-order",
    ) -> None: ...

class NegativeBinomial(_NegativeBinomial):
    """Whole units, lumpier than Poisson.

    Args:
        mean: Mean demand in a period.
        sd: Its standard deviation, whose square is at least the mean.
    """

    def __init__(
        self, /, *, mean: float | Collection[float], sd: float | Collection[float]
    ) -> None: ...

class Normal(_Normal):
    """Normal demand. A negative draw counts as zero.

    Planners take the uncut law, unless that would understate mean demand by over 0.5%.

    Args:
        mean: Mean demand in a period.
        sd: Its standard deviation.
        cv: In place of `sd`: its share of the mean.
    """

    def __init__(
        self,
        /,
        *,
        mean: float | Collection[float],
        sd: float | Collection[float] | None = None,
        cv: float | Collection[float] | None = None,
    ) -> None: ...

class Poisson(_Poisson):
    """Whole units, from many independent customers.

    Args:
        mean: Mean demand in a period.
    """

    def __init__(self, /, *, mean: float | Collection[float]) -> None: ...

class Resampled(_Resampled):
    """Other sales that might have come in a file's last `periods`, by the forecast's errors.

    Args:
        column: The header of the quantity, or of one item.
        item_column: The header of the items.
        date_column: The header of the dates.
        forecast_column: The header of your own forecast.
        sheet: The sheet of a workbook.
        every: The period to sum to.
        dates: Where both readings fit.
        decimal: The decimal mark.
        blanks: What an empty cell means.
        fiscal_start: The month in which the file's first fiscal year starts, such as
            `2021-04`. Needed only where the file does not show it.
        abnormal: Periods whose sales say nothing about demand, which forecasts set aside: a
            period or date, a range `FIRST..LAST`, or either for one item as `ITEM@PERIOD`;
            or a list of these.
        out_of_stock: Periods in which the item could not be sold, which forecasts set
            aside. Written like `abnormal`.
        file: The sales file.
        item: The item's name in it, if it has several.
        season: The periods in a season; by default the calendar's.
        forecast: A method, or `file.py:function`.
    """

    def __init__(
        self,
        /,
        *,
        column: str | None = None,
        item_column: str | None = None,
        date_column: str | None = None,
        forecast_column: str | None = None,
        sheet: str | None = None,
        every: Literal["day", "week", "month", "quarter"] | None = None,
        dates: Literal["day-first", "month-first"] | None = None,
        decimal: Literal[".", ","] | None = None,
        blanks: Literal["zero", "unknown"] | None = None,
        fiscal_start: str | None = None,
        abnormal: Collection[str] | None = None,
        out_of_stock: Collection[str] | None = None,
        file: Any,
        item: str | None = None,
        season: int | None = None,
        forecast: Any = "auto",
    ) -> None: ...

class Rolling(_Rolling):
    """Every `replan_every` periods, plan the next `horizon` orders and keep the first `frozen`.

    Args:
        known_periods: In place of the study's. Results then say that it knew more, or less.
        keep_cap: False plans as if there were no carbon cap.
        cap_reserve: The share of what is left of the cap that a plan does not use.
        cap_penalty: Makes the cap soft, at this price.
        planner: A planner's name or `file.py:Class`; by default `auto`. Its options stand
            beside it.
        safety_stock: In place of what the target or the shortage cost gives.
        horizon: The periods that a plan orders for.
        frozen: The first quantities of the old plan that stay.
        replan_every: Periods from one plan to the next.
        change_cost: Prices for departing from the old plan.
        closing_value: The worth of a unit of stock at the end of the horizon, or `"auto"`.
    """

    def __init__(
        self,
        /,
        planner: Any = "auto",
        *,
        known_periods: int | None = None,
        keep_cap: bool = True,
        cap_reserve: float = 0.0,
        cap_penalty: float | None = None,
        safety_stock: float
        | Collection[float]
        | Mapping[str, float | Collection[float]]
        | None = None,
        horizon: int | None = None,
        frozen: int = 0,
        replan_every: int = 1,
        change_cost: ChangeCost | Mapping[str, Any] | None = None,
        closing_value: float | str | Mapping[str, float | str] | None = None,
        **options: Any,
    ) -> None: ...

class Scenario(_Scenario):
    """Everything that is simulated except the policy.

    Args:
        name: The report's title; by default the file's name.
        periods: The length of a run. Required, unless there is an `instance`.
        items: The products.
        machine: The time that all items share. Without it there is no limit on production.
        carbon: A cap or a price on emissions.
        processes: Your own processes, each under `[[processes]]`.
        warm_up: Periods at the start that no metric counts.
        known_periods: For how many periods, the current one included, demand is known when
            a policy decides.
        nervousness_window: How many periods of each plan are compared with the plan before.
    """

    def __init__(
        self,
        /,
        *,
        name: str = "Study",
        periods: int,
        items: Collection[_Item | Mapping[str, Any]],
        machine: _Machine | Mapping[str, Any] | None = None,
        carbon: _Carbon | Mapping[str, Any] | None = None,
        processes: Collection[Process | Mapping[str, Any]] = (),
        warm_up: int = 0,
        known_periods: int = 0,
        nervousness_window: int = 4,
    ) -> None: ...
    items: tuple[Item, ...]
    machine: Machine | None
    carbon: Carbon | None

class Static(_Static):
    """A frozen plan: a planner's, or your own `quantities`.

    Args:
        known_periods: In place of the study's. Results then say that it knew more, or less.
        keep_cap: False plans as if there were no carbon cap.
        cap_reserve: The share of what is left of the cap that a plan does not use.
        cap_penalty: Makes the cap soft, at this price.
        planner: A planner's name or `file.py:Class`; by default `auto`. Its options stand
            beside it.
        safety_stock: In place of what the target or the shortage cost gives.
        quantities: Your own plan, in place of a planner.
    """

    def __init__(
        self,
        /,
        planner: Any = "auto",
        *,
        known_periods: int | None = None,
        keep_cap: bool = True,
        cap_reserve: float = 0.0,
        cap_penalty: float | None = None,
        safety_stock: float
        | Collection[float]
        | Mapping[str, float | Collection[float]]
        | None = None,
        quantities: float
        | Collection[float]
        | Mapping[str, float | Collection[float]]
        | None = None,
        **options: Any,
    ) -> None: ...

class Tree(_Tree):
    """A scenario tree, with one entry for each node. Nodes count from 0; a root's parent is -1.

    Args:
        parents: The parent of each node, counted from 0; the root's is -1.
        values: The demand of each node.
        probabilities: The chance of each node, given its parent.
    """

    def __init__(
        self,
        /,
        *,
        parents: Collection[int],
        values: Collection[float],
        probabilities: Collection[float],
    ) -> None: ...

class TreePolicy(_TreePolicy):
    """Fixed setups and promised amounts, with lots that follow a scenario tree.

    Args:
        known_periods: In place of the study's. Results then say that it knew more, or less.
        range: A lot lies between these multiples of the promised amount.
        free_range: Within these multiples it pays nothing.
        deviation_cost: scale × distance^power from the free range: `{ scale, power }`, or
            one such table for each side.
        setups: Whether setups are fixed for each period, or decided at each node.
        safety_stock: In place of what the target or the shortage cost gives.
        time_limit: Seconds for each solve.
        horizon: The periods that a plan orders for.
        branches: For each node of a tree that is built from the forecast.
        method: How that tree is built.
        seed: For sampling that tree.
    """

    def __init__(
        self,
        /,
        *,
        known_periods: int | None = None,
        range: Collection[float] = ...,
        free_range: Collection[float] = (1.0, 1.0),
        deviation_cost: DeviationCost | Mapping[str, Any] | None = None,
        setups: str = "period",
        safety_stock: float
        | Collection[float]
        | Mapping[str, float | Collection[float]]
        | None = None,
        time_limit: float = 600.0,
        horizon: int | None = None,
        branches: Collection[int] = (2,),
        method: str = "quantiles",
        seed: int = 0,
    ) -> None: ...

class Trigeiro(_Trigeiro):
    """A file of Trigeiro, Thomas and McClain (1989).

    Args:
        setup_time_scale: Each setup time is gamma with this scale; 0 makes it fixed.
        overtime_factor: Sets the cost of overtime.
        demand_cv: Makes demand normal.
        item: Further keys for every item.
        file: One of the files of Trigeiro, Thomas and McClain (1989).
    """

    def __init__(
        self,
        /,
        *,
        setup_time_scale: float = 1.0,
        overtime_factor: float = 50.0,
        demand_cv: float = 0.0,
        item: Mapping[str, Any] | None = None,
        file: str,
    ) -> None: ...

class Uniform(_Uniform):
    """Any amount from `low` to `high`, all equally likely.

    Args:
        low: The least demand.
        high: The most demand.
    """

    def __init__(
        self, /, *, low: float | Collection[float], high: float | Collection[float]
    ) -> None: ...
