"""The check that every plan passes before the engine acts on it."""

from typing import Any

import numpy as np

from rollsim.engine.ledger import FLOWS
from rollsim.inputs.errors import PolicyError, shown
from rollsim.inputs.values import LARGEST, Array, read_only, repeated
from rollsim.model.notices import Notice
from rollsim.model.observation import Observation
from rollsim.model.policy import Plan

ROUNDED = Notice("order_rounded")


def released(plan: Any, now: Observation, replications: range) -> Array:
    """The plan's quantities, as far as the ledger keeps them,
    without dust and in sizes that can be ordered.

    A copy.
    """
    when, shape = f"in period {now.period}", now.net_stock.shape
    if not isinstance(plan, Plan):
        raise PolicyError(f"{when}, plan() returned {shown(plan)}. Return a rollsim.Plan.")
    try:
        quantities = np.asarray(plan.quantities, dtype=float)
    except (TypeError, ValueError):
        raise PolicyError(
            f"{when}, the plan is {shown(plan.quantities)}. Give an array of numbers."
        ) from None
    if (
        quantities.ndim != 3
        or quantities.shape[0] not in (1, shape[0])
        or quantities.shape[1] != shape[1]
        or not quantities.shape[2]
    ):
        raise PolicyError(
            f"{when}, the plan has shape {quantities.shape}. Give (replications, items, periods"
            f" ahead), here ({shape[0]} or 1, {shape[1]}, 1 or more)."
        )
    quantities = quantities[..., : min(now.shop.nervousness_window + 1, now.remaining)]
    dust = now.shop.dust[:, None]
    if not (quantities.min() >= 0 and quantities.max() <= LARGEST):  # NaN fails both
        bad = np.argwhere(~((quantities >= -dust) & (quantities <= LARGEST)).transpose(2, 0, 1))
        if len(bad):
            ahead, row, item = bad[0]
            what = f"the order planned for period {now.period + ahead}" if ahead else "the order"
            raise PolicyError(
                f"{when}, {what} of {now.shop.names[item]!r} is {quantities[row, item, ahead]:g}"
                f" (replication {replications[row] + 1}). An order is a number from 0 to"
                f" {LARGEST:g}."
            )
    quantities = quantities * (quantities >= dust)
    if now.shop.order_sizes:
        quantities = now.shop.orderable(quantities.swapaxes(1, 2)).swapaxes(1, 2)
    return read_only(quantities) if len(quantities) == shape[0] else repeated(quantities, shape[0])


def released_mix(plan: Plan, now: Observation) -> Array | None:
    """This period's, by (replication or 1, item, input)."""
    if plan.mix is None:
        return None
    when, (replications, items) = f"in period {now.period}", now.net_stock.shape
    if not now.shop.inputs:
        raise PolicyError(f"{when}, the plan has a mix, and no item has inputs. Leave it out.")
    mix, used = np.asarray(plan.mix), now.shop.inputs.elasticity[0] > 0
    if (
        mix.ndim != 4
        or not mix.size
        or len(mix) not in (1, replications)
        or mix.shape[1::2] != used.shape
    ):
        raise PolicyError(
            f"{when}, the plan's mix has shape {mix.shape}. Give (replications, items, periods"
            f" ahead, inputs), here ({replications} or 1, {items}, 1 or more, {used.shape[1]})."
        )
    if (
        mix.dtype.kind not in "iuf"
        or not ((mix[:, :, 0] > 0) & np.isfinite(mix[:, :, 0]))[:, used].all()
    ):
        problem = f"{when}, the plan's mix is {shown(mix[:, :, 0].tolist())}."
        raise PolicyError(
            f"{problem} Give numbers above 0: nothing can be made without every input."
        )
    return mix[:, :, 0].astype(float)


def own_columns(plan: Plan, now: Observation) -> dict[str, Array]:
    """What the plan asks to have booked, by (replication, item)."""
    columns = {
        name: np.zeros(now.net_stock.shape) + np.asarray(amount)
        for name, amount in plan.columns.items()
    }
    for name, amounts in columns.items():
        if name in FLOWS:
            raise PolicyError(
                f"in period {now.period}, the plan's column {name!r} is the engine's own."
                " Rename it."
            )
        if amounts.shape != now.net_stock.shape or not np.isfinite(amounts).all():
            problem = (
                f"in period {now.period}, the plan's column {name!r} is {shown(amounts.tolist())}."
            )
            raise PolicyError(f"{problem} Give finite numbers by (replication, item).")
    return columns
