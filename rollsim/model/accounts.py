"""The costs as the ledger books them, and as a planner should weigh them."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from rollsim.inputs.values import Array, Varying, between, read_only
from rollsim.model.costs import Keeping, Making
from rollsim.model.durations import Duration
from rollsim.model.item import Item
from rollsim.model.production_function import Inputs
from rollsim.model.scenario import Scenario


@dataclass(frozen=True)
class Accounts:
    """The ledger keeps the price of carbon apart. For planners it is folded into whatever emits."""

    making: Making  # without the inputs
    keeping: Keeping
    inputs: Inputs | None
    input_names: tuple[tuple[str, ...], ...]  # by item
    carbon_price: Array  # by (period, 1)
    allowance: float  # for each item and period

    @classmethod
    def of(cls, scenario: Scenario) -> Self:
        items = scenario.items
        periods = scenario.periods
        carbon = scenario.carbon

        def table(by_item: Iterable[Varying]) -> Array:
            values = np.empty((periods, len(items)))
            for place, value in enumerate(by_item):
                values[:, place] = value
            return read_only(values)

        zero = read_only(np.zeros((periods, len(items))))
        curves = [item.production_cost for item in items]
        making = Making(
            setup_cost=table(item.setup_cost for item in items),
            unit_cost=table(item.unit_cost for item in items),
            production_scale=table(curve.scale if curve else 0.0 for curve in curves),
            production_power=table(curve.power if curve else 1.0 for curve in curves),
            setup_time=table(_mean_setup_time(item) for item in items),
            unit_time=table(item.unit_time for item in items),
            setup_emission=table(item.setup_emission for item in items),
            unit_emission=table(item.unit_emission for item in items),
            input_emission=zero,
        )
        keeping = Keeping(
            holding_cost=table(item.holding_cost for item in items),
            holding_power=table(item.holding_power for item in items),
            shortage_cost=table(item.lost_sale_cost or item.backlog_cost for item in items),
            decay=table(item.decay for item in items),
            decay_cost=table(item.decay_cost for item in items),
            holding_emission=table(item.holding_emission for item in items),
            holding_surcharge=zero,
        )
        price = carbon.price if carbon else None
        allowance = carbon.allowance if carbon else None
        return cls(
            making=making,
            keeping=keeping,
            inputs=Inputs.of(items, periods) if any(item.inputs for item in items) else None,
            input_names=tuple(tuple(str(each.name) for each in item.inputs) for item in items),
            carbon_price=read_only(between(price or 0.0, 0, periods)[:, None]),
            allowance=(allowance or 0.0) / zero.size,
        )

    @cached_property
    def emits(self) -> bool:
        sources = [
            self.making.setup_emission,
            self.making.unit_emission,
            self.keeping.holding_emission,
        ]
        if self.inputs:
            sources.append(self.inputs.emission)
        return any(source.any() for source in sources)

    def allowance_worth(self, first_period: int = 0) -> float:
        """The value of the free allowance, which planners leave out, as no plan changes it."""
        items = len(self.input_names)
        return float(self.carbon_price[first_period:].sum() * self.allowance * items)

    def for_lots(
        self, period: int | slice, started: Array, mix: Array | None = None
    ) -> dict[str, Array]:
        """The charges on a period's lots. Without a mix of inputs, the cheapest is used."""
        charges = self.making.at(period).charges(started)
        price = self.carbon_price[period]
        if self.inputs:
            inputs = self.inputs[period]
            use = inputs.use(started, inputs.mix(price) if mix is None else mix)
            cost, emissions = inputs.charges(use)
            charges["production_cost"] = charges.get("production_cost", 0.0) + cost
            charges["emissions"] = charges.get("emissions", 0.0) + emissions
            charges |= self.by_input(use)
        if self._has_price and price.any():
            emissions = charges.get("emissions", np.zeros_like(started))
            charges["carbon_cost"] = price * (emissions - self.allowance)
        return charges

    def for_stock(self, period: int | slice, stock: Array, short: Array) -> dict[str, Array]:
        """The charges on a period's closing stock and shortage."""
        charges = self.keeping.at(period).charges(stock, short)
        if "emissions" in charges and self._has_price:
            price = self.carbon_price[period]
            if price.any():
                charges["carbon_cost"] = price * charges["emissions"]
        return charges

    @cached_property
    def _has_price(self) -> bool:
        return bool(self.carbon_price.any())

    def by_input(self, use: Array) -> dict[str, Array]:
        """Use by (..., item, input), as a column for each input's name."""
        columns = {
            f"use[{name}]": np.zeros_like(use[..., 0])
            for names in self.input_names
            for name in names
        }
        for item, names in enumerate(self.input_names):
            for place, name in enumerate(names):
                columns[f"use[{name}]"][..., item] = use[..., item, place]
        return columns

    def weighed(self) -> tuple[Making, Keeping, Inputs | None]:
        """The tables for planners, with the price of carbon in every cost."""
        making = self.making
        keeping = self.keeping
        inputs = self.inputs
        price = self.carbon_price
        if inputs:
            input_cost = inputs.cost + price[..., None] * inputs.emission
            inputs = replace(inputs, cost=read_only(input_cost))
            making = _with_cheapest_mix(making, inputs)
        if self._has_price:
            making = replace(
                making,
                setup_cost=read_only(making.setup_cost + price * making.setup_emission),
                unit_cost=read_only(making.unit_cost + price * making.unit_emission),
            )
            on_stock = price * keeping.holding_emission
            is_linear = keeping.holding_power == 1
            keeping = replace(
                keeping,
                holding_cost=read_only(keeping.holding_cost + np.where(is_linear, on_stock, 0.0)),
                holding_surcharge=read_only(np.where(is_linear, 0.0, on_stock)),
            )
        return making, keeping, inputs


def _mean_setup_time(item: Item) -> Varying:
    return item.setup_time.mean if isinstance(item.setup_time, Duration) else item.setup_time


def _with_cheapest_mix(making: Making, inputs: Inputs) -> Making:
    """The table with the cheapest mix of inputs as a convex production cost."""
    cost, emission = inputs.unit_charges(inputs.mix(0.0))
    return replace(
        making,
        production_scale=read_only(making.production_scale + cost),
        production_power=read_only(np.where(cost > 0, inputs.power, making.production_power)),
        input_emission=read_only(emission),
    )
