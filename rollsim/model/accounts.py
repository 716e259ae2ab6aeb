"""The costs as the ledger books them, and as a planner should weigh them."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rollsim.inputs.values import Array, read_only
from rollsim.model.costs import Keeping, Making
from rollsim.model.production_function import Inputs


@dataclass(frozen=True)
class Accounts:
    """The ledger keeps the price of carbon apart. For planners it is folded into whatever emits."""

    making: Making  # without the inputs
    keeping: Keeping
    inputs: Inputs | None
    input_names: tuple[tuple[str, ...], ...]  # by item
    carbon_price: Array  # by (period, 1)
    allowance: float  # for each item and period

    @cached_property
    def emits(self) -> bool:
        sources = [
            self.making.setup_emission,
            self.making.unit_emission,
            self.keeping.holding_emission,
        ]
        return any(source.any() for source in sources) or bool(
            self.inputs and self.inputs.emission.any()
        )

    def allowance_worth(self, first_period: int = 0) -> float:
        """It is the same for every plan, so planners leave it out."""
        return float(
            self.carbon_price[first_period:].sum() * self.allowance * len(self.input_names)
        )

    def for_lots(self, period: int, started: Array, mix: Array | None = None) -> dict[str, Array]:
        """Without a mix, the cheapest is used."""
        charges = self.making.rows[period].charges(started)
        if self.inputs:
            inputs = self.inputs[period]
            use = inputs.use(started, inputs.mix(self.carbon_price[period]) if mix is None else mix)
            for column, amount in zip(
                ("production_cost", "emissions"), inputs.charges(use), strict=True
            ):
                charges[column] = charges.get(column, 0.0) + amount
            charges |= self.by_input(use)
        if price := self.carbon_price[period, 0]:
            charges["carbon_cost"] = price * (
                charges.get("emissions", 0 * started) - self.allowance
            )
        return charges

    def for_stock(self, period: int, stock: Array, short: Array) -> dict[str, Array]:
        charges = self.keeping.rows[period].charges(stock, short)
        if "emissions" in charges and (price := self.carbon_price[period, 0]):
            charges["carbon_cost"] = price * charges["emissions"]
        return charges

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
        """With the price of carbon in every cost,
        and the cheapest mix as a convex production cost.
        """
        making, keeping, inputs, price = self.making, self.keeping, self.inputs, self.carbon_price
        if inputs:
            inputs = replace(
                inputs, cost=read_only(inputs.cost + price[..., None] * inputs.emission)
            )
            cost, emission = inputs.unit_charges(inputs.mix(0.0))
            making = replace(
                making,
                production_scale=read_only(making.production_scale + cost),
                production_power=read_only(
                    np.where(cost > 0, inputs.power, making.production_power)
                ),
                input_emission=read_only(emission),
            )
        if price.any():
            on_stock, linear = price * keeping.holding_emission, keeping.holding_power == 1
            making = replace(
                making,
                setup_cost=read_only(making.setup_cost + price * making.setup_emission),
                unit_cost=read_only(making.unit_cost + price * making.unit_emission),
            )
            keeping = replace(
                keeping,
                holding_cost=read_only(keeping.holding_cost + on_stock * linear),
                holding_surcharge=read_only(on_stock * ~linear),
            )
        return making, keeping, inputs
