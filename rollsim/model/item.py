"""The keys of one product."""

from collections.abc import Mapping
from typing import Annotated, Any, Self

import numpy as np
from pydantic import PlainValidator, model_validator

from rollsim.inputs.errors import InputError, shown
from rollsim.inputs.spec import Spec, exactly_one, kind_of
from rollsim.inputs.values import (
    AMOUNT,
    CORRELATION,
    Amount,
    Amounts,
    Losses,
    Name,
    Number,
    Periods,
    Positive,
    Positives,
    Power,
    Range,
    Target,
    Varying,
)
from rollsim.model.carbon import Input, input_list
from rollsim.model.demand.autoregressive import Autoregressive
from rollsim.model.demand.fixed import Fixed
from rollsim.model.demand.law import DEMANDS, Demand, Distribution
from rollsim.model.durations import DURATIONS, Duration
from rollsim.model.machine import ConvexCost
from rollsim.model.yields import YIELDS, Yield


class Waiting(Spec):
    """This share of demand waits at most so many periods."""

    periods: Periods
    """The longest wait."""
    share: Target
    """The share of demand."""


class Service(Spec):
    """A service target, named after the metric that judges it."""

    alpha: Target | None = None
    """The chance of no shortage, in every period."""
    cycle_fill_rate: Target | None = None
    """The share of demand served from stock, in every cycle."""
    fill_rate: Target | None = None
    """The same over the whole run."""
    delta: Target | None = None
    """1 - backlog / demand to date, over the whole run."""
    waiting: Waiting | None = None
    """So much of demand waits no longer than so many periods."""

    @model_validator(mode="after")
    def _one_target(self) -> Self:
        exactly_one(self, *type(self).model_fields)
        return self

    @property
    def target(self) -> tuple[str, float]:
        """The measure and its level. A waiting target is a fill rate, with `Shop.patience`."""
        if self.waiting:
            return "fill_rate", self.waiting.share
        return next((measure, level) for measure, level in self if level is not None)


def _setup_time(value: Any) -> Varying | Duration:
    if isinstance(value, Mapping | Duration):
        return DURATIONS.build(value)
    return AMOUNT.varying(value)


_BIAS = Range("a share of the forecast from -1 to 1, such as 0.1 for 10% too high", -1, 1)


def _belief(value: Any) -> Demand:
    law = DEMANDS.build(value)
    if not isinstance(law, Fixed | Distribution | Autoregressive):
        problem = f"{kind_of(law)!r} cannot forecast demand that comes from another law."
        raise InputError(
            f"{problem} Give 'fixed', 'autoregressive', or a distribution such as 'normal'.", "kind"
        )
    return law


class Item(Spec):
    """One product: its demand, costs and times."""

    name: Name | None = None
    """By default `item 1` and so on. An item's random numbers follow its name."""
    demand: Annotated[Demand, PlainValidator(DEMANDS.build)]
    """A demand law."""
    believed_demand: Annotated[Demand, PlainValidator(_belief)] | None = None
    """The law that planners believe in, if not the true one."""
    forecast_bias: Annotated[float, PlainValidator(_BIAS.one)] = 0.0
    """Every forecast is multiplied by 1 + this."""
    factor_loading: Annotated[float, PlainValidator(CORRELATION.one)] = 0.0
    """Ties its demand to a factor that all items share. Without it, items are independent."""
    initial_stock: Number = 0.0
    """If negative, an opening backlog."""
    lead_time: Periods = 0
    """Periods from an order to its arrival."""
    minimum_order: Amount = 0.0
    """The smallest lot."""
    pack_size: Positive | None = None
    """Every lot is a multiple of it."""
    setup_cost: Amounts = 0.0
    """For each lot."""
    unit_cost: Amounts = 0.0
    """For each unit started."""
    production_cost: ConvexCost | None = None
    """scale × quantity^power, on top of `unit_cost`."""
    holding_cost: Amounts = 0.0
    """holding_cost × closing stock^holding_power, in each period."""
    holding_power: Power = 1.0
    """1 is a linear cost."""
    backlog_cost: Amounts = 0.0
    """For each unit of closing backlog, in each period."""
    lost_sale_cost: Amounts | None = None
    """For each unit lost. With this key, even at 0, demand does not wait."""
    decay: Losses = 0.0
    """The share of closing stock that spoils."""
    decay_cost: Amounts = 0.0
    """For each unit that spoils, or is scrapped."""
    storage_limit: Amounts | None = None
    """The most stock that is carried into the next period, after decay. The rest is scrapped."""
    unit_time: Positives = 1.0
    """Machine time for each unit."""
    setup_time: Annotated[Varying | Duration, PlainValidator(_setup_time)] = 0.0
    """A number, or a law of time."""
    lot_yield: Annotated[Yield, PlainValidator(YIELDS.build)] | None = None
    """A yield law."""
    service: Service | None = None
    """One target, such as `{ fill_rate = 0.98 }`."""
    inputs: Annotated[tuple[Input, ...], PlainValidator(input_list)] = ()
    """What a lot is made from: productivity × the product of use^elasticity."""
    productivity: Positives = 1.0
    """The factor of the inputs' product."""
    setup_emission: Amounts = 0.0
    """For each lot."""
    unit_emission: Amounts = 0.0
    """For each unit started."""
    holding_emission: Amounts = 0.0
    """For each unit of closing stock."""

    @property
    def belief(self) -> Demand:
        """The law that forecasts come from."""
        return self.believed_demand or self.demand

    @model_validator(mode="after")
    def _history_has_its_own_forecast(self) -> Self:
        if self.believed_demand and self.demand.replayed:
            problem = "it does not go with a sales history, which is forecast from its own past."
            raise InputError(f"{problem} Remove it; forecast_bias may stay.", "believed_demand")
        return self

    @model_validator(mode="after")
    def _has_one_production_function(self) -> Self:
        if self.inputs and self.production_cost:
            problem = "does not go with inputs, which make a convex cost of their own."
            raise InputError(
                f"it {problem} Remove one of the two; unit_cost may stay.", "production_cost"
            )
        if not self.inputs and self.productivity != 1:
            raise InputError(
                f"{shown(self.productivity)} has no effect without inputs. Add them.",
                "productivity",
            )
        return self

    @model_validator(mode="after")
    def _waits_or_is_lost(self) -> Self:
        if self.lost_sale_cost is None:
            return self
        clash = "does not go with lost_sale_cost: a shortage either waits or is lost."
        if np.any(self.backlog_cost):
            raise InputError(
                f"{shown(self.backlog_cost)} {clash} Remove one of the two.", "backlog_cost"
            )
        if self.initial_stock < 0:
            raise InputError(
                f"the backlog of {self.initial_stock:g} {clash} Give 0 or more.", "initial_stock"
            )
        if self.service and self.service.delta:
            raise InputError(f"{self.service.delta:g} {clash} Aim at a fill_rate.", "service.delta")
        if self.service and self.service.waiting:
            raise InputError(f"a waiting time {clash} Aim at a fill_rate.", "service.waiting")
        return self
