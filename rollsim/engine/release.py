"""The checks that every plan passes before the engine acts on it, and its entry in the ledger."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rollsim.engine.ledger import FLOWS, Ledger
from rollsim.inputs.errors import PolicyError, shown
from rollsim.inputs.values import LARGEST, Array, read_only, repeated
from rollsim.model.costs import is_cost
from rollsim.model.notices import Notice, as_notice
from rollsim.model.observation import Observation
from rollsim.model.policy import Plan
from rollsim.model.solves import SOLVED, Status

ROUNDED = Notice("order_rounded")
# For the report, the first replication's plans are kept whole for so many items and periods.
SHOWN_ITEMS = 10
SHOWN_PERIODS = 26


def released(plan: Any, now: Observation, replications: range) -> Array:
    """A copy of the quantities that the ledger keeps, without dust and in orderable sizes."""
    quantities = _quantities(plan, now)
    quantities = quantities[..., : min(now.shop.nervousness_window + 1, now.remaining)]
    if not (quantities.min() >= 0 and quantities.max() <= LARGEST):  # NaN fails both
        _check_each_order(quantities, now, replications)
    quantities = quantities * (quantities >= now.shop.dust[:, None])
    if now.shop.order_sizes:
        quantities = now.shop.orderable(quantities.swapaxes(1, 2)).swapaxes(1, 2)
    if len(quantities) == len(now.net_stock):
        return read_only(quantities)
    return repeated(quantities, len(now.net_stock))


def _quantities(plan: Any, now: Observation) -> Array:
    """The plan's quantities, if they are numbers by (replication or 1, item, period ahead)."""
    when = f"in period {now.period}"
    if not isinstance(plan, Plan):
        raise PolicyError(f"{when}, plan() returned {shown(plan)}. Return a rollsim.Plan.")
    try:
        quantities = np.asarray(plan.quantities, dtype=float)
    except (TypeError, ValueError):
        raise PolicyError(
            f"{when}, the plan is {shown(plan.quantities)}. Give an array of numbers."
        ) from None
    replications, items = now.net_stock.shape
    has_axes = quantities.ndim == 3 and quantities.size > 0
    if not has_axes or quantities.shape[:2] not in ((1, items), (replications, items)):
        raise PolicyError(
            f"{when}, the plan has shape {quantities.shape}. Give (replications, items, periods"
            f" ahead), here ({replications} or 1, {items}, 1 or more)."
        )
    return quantities


def _check_each_order(quantities: Array, now: Observation, replications: range) -> None:
    """Refuse the earliest order that is not a number in range. Negative dust passes."""
    is_in_range = (quantities >= -now.shop.dust[:, None]) & (quantities <= LARGEST)
    if is_in_range.all():
        return
    ahead, row, item = np.argwhere(~is_in_range.transpose(2, 0, 1))[0]
    what = f"the order planned for period {now.period + ahead}" if ahead else "the order"
    raise PolicyError(
        f"in period {now.period}, {what} of {now.shop.names[item]!r} is"
        f" {quantities[row, item, ahead]:g} (replication {replications[row] + 1}). An order is a"
        f" number from 0 to {LARGEST:g}."
    )


def released_mix(plan: Plan, now: Observation) -> Array | None:
    """This period's mix of inputs, by (replication or 1, item, input)."""
    if plan.mix is None:
        return None
    when = f"in period {now.period}"
    if not now.shop.inputs:
        raise PolicyError(f"{when}, the plan has a mix, and no item has inputs. Leave it out.")

    mix = np.asarray(plan.mix)
    is_used = now.shop.inputs.elasticity[0] > 0
    replications = len(now.net_stock)
    items, inputs = is_used.shape
    has_axes = mix.ndim == 4 and mix.size > 0
    if not has_axes or mix[:, :, 0].shape not in (
        (1, items, inputs),
        (replications, items, inputs),
    ):
        raise PolicyError(
            f"{when}, the plan's mix has shape {mix.shape}. Give (replications, items, periods"
            f" ahead, inputs), here ({replications} or 1, {items}, 1 or more, {inputs})."
        )

    mix = mix[:, :, 0]
    if mix.dtype.kind not in "iuf" or not ((mix > 0) & np.isfinite(mix))[:, is_used].all():
        raise PolicyError(
            f"{when}, the plan's mix is {shown(mix.tolist())}. Give numbers above 0: nothing can be"
            " made without every input."
        )
    return mix.astype(float)


def own_columns(plan: Plan, now: Observation) -> dict[str, Array]:
    """What the plan asks to have booked, by (replication, item)."""
    columns = {}
    for name, given in plan.columns.items():
        amounts = np.zeros(now.net_stock.shape) + np.asarray(given)
        subject = f"in period {now.period}, the plan's column {name!r}"
        if name in FLOWS:
            raise PolicyError(f"{subject} is the engine's own. Rename it.")
        if amounts.shape != now.net_stock.shape or not np.isfinite(amounts).all():
            raise PolicyError(
                f"{subject} is {shown(amounts.tolist())}. Give finite numbers by (replication,"
                " item)."
            )
        columns[name] = amounts
    return columns


def record_plan(
    ledger: Ledger, now: Observation, plan: Plan, quantities: Array, columns: dict[str, Array]
) -> None:
    """Enter a plan in the ledger, with its `released` quantities and its `own_columns`."""
    ledger.book(now.elapsed, columns)
    for flag, raised in _flags(plan, columns).items():
        ledger.flags[flag] += np.asarray(raised, dtype=np.int32)
    if now.shop.order_sizes:
        added = quantities[..., 0] - np.asarray(plan.quantities, dtype=float)[..., 0]
        ledger.flags[ROUNDED] += (added >= now.shop.dust).any(axis=1)

    ledger.plans.append(quantities)
    ledger.forecasts.append(now.forecast.mean(quantities.shape[2]))
    if ledger.replications.start == 0 and now.elapsed < SHOWN_PERIODS:
        ledger.first_plans.append(_first_plan(plan, quantities, now))


def _flags(plan: Plan, columns: dict[str, Array]) -> dict[Notice, ArrayLike]:
    """For each notice, the replications that it is true of."""
    flags: dict[Notice, ArrayLike] = {}
    for flag, raised in plan.flags.items():
        flags[as_notice(flag)] = raised
    for name in filter(is_cost, columns):
        flags[Notice("own_cost_paid", column=name)] = columns[name].any(axis=1)
    for status, solved in plan.solves.items():
        flags[Notice(SOLVED, status=Status(status))] = solved
    return flags


def _first_plan(plan: Plan, quantities: Array, now: Observation) -> Array:
    """The first replication's plan as far as it is shown, by (item, period ahead)."""
    kept = quantities[0, :SHOWN_ITEMS]
    beyond = np.asarray(plan.quantities, dtype=float)[0, :SHOWN_ITEMS, kept.shape[1] :]
    beyond = np.where(beyond >= now.shop.dust[:SHOWN_ITEMS, None], beyond, 0.0)
    shown_periods = min(now.remaining, SHOWN_PERIODS - now.elapsed)
    return np.concatenate([kept, beyond], axis=1)[:, :shown_periods]
