"""A real series to try a backtest on."""

from typing import Any

NAME = "Electrical equipment"
TERMS: dict[str, Any] = {"setup_cost": 400, "holding_cost": 1, "lead_time": 2, "fill_rate": 0.95}
SOURCE = (
    "The demo is Eurostat's monthly turnover index of electrical equipment in the EU, as"
    " statsmodels ships it. Its costs and lead time are made up: setup cost 400, holding cost 1 and"
    " lead time 2, unless you give others."
)


def sales() -> Any:
    from statsmodels.datasets import elec_equip

    return elec_equip.load().data.iloc[:, 0].rename("equipment")
