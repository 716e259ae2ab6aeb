"""A scenario, the policies to compare in it, and the size of the run."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from rollsim.inputs.errors import InputError, shown, under
from rollsim.inputs.spec import Spec, as_keys, check_lengths, kind_of
from rollsim.inputs.values import Range, check_name
from rollsim.metrics.own_metrics import OwnMetric
from rollsim.model.notices import Notice
from rollsim.model.policy import Policy
from rollsim.model.scenario import Scenario
from rollsim.studies.definition.limits import Limits
from rollsim.studies.definition.options import REPLICATIONS, Stopping

FORMAT = 1  # of study files
DEFAULT_REPLICATIONS = 1_000
DEFAULT_MOST_REPLICATIONS = 100_000
FIRST_STAGE = 20  # the fewest replications that a run with an aim starts from
SEED = Range("a whole number from 0 to 2^64 - 1", 0, 2**64 - 1, whole=True)
MAX_POLICIES = 50
MAX_WORK = 10**11  # replications x periods x items x policies
# Every policy is paired with every other, by item and by item-period.
MAX_PAIRED_ITEMS = 250_000
MAX_PAIRED_ITEM_PERIODS = 50_000_000
MAX_WHOLE_PLANS = 20_000_000  # numbers in one replication's plans, if a metric sees them


@dataclass
class Study:
    """All that decides a run's numbers. It is checked when it is made."""

    scenario: Scenario
    policies: Mapping[str, Policy]
    replications: int = DEFAULT_REPLICATIONS
    seed: int = 0
    notices: tuple[Notice, ...] = ()
    stopping: Stopping = field(default_factory=Stopping)
    folder: Path = Path()  # where the study's relative paths start from
    limits: Limits = field(default_factory=Limits)  # the limits that its policies were tuned to
    metrics: tuple[OwnMetric, ...] = ()

    def __post_init__(self) -> None:
        if not isinstance(self.scenario, Scenario):
            raise InputError(
                f"{shown(self.scenario)} is no scenario. Give a rollsim.Scenario.", "scenario"
            )
        with under("replications"):
            self.replications = REPLICATIONS.one(self.replications)
        with under("seed"):
            self.seed = SEED.one(self.seed)
        if self.stopping.has_aim and self.replications < FIRST_STAGE:
            raise InputError(
                f"{self.replications} are too few to tell how many more precision or select will"
                f" need. Start from at least {FIRST_STAGE}.",
                "replications",
            )
        self._check_paths()
        if self.most_replications < self.replications:
            problem = f"{self.most_replications:,} is below replications = {self.replications:,}."
            raise InputError(f"{problem} Raise it, or start from fewer.", "max_replications")
        self._check_policies()
        self._check_size()

    def _check_policies(self) -> None:
        if not isinstance(self.policies, Mapping) or not self.policies:
            raise InputError(
                f"{shown(self.policies)} names no policy. Give a dict of policies by name.",
                "policies",
            )
        for name, policy in self.policies.items():
            with under(f"policy[{shown(name)}]"):
                check_name(name)
                if not isinstance(policy, Policy):
                    raise InputError(
                        f"{shown(policy)} is no policy. Give an instance, such as rollsim.Static(),"
                        " or one of your own rollsim.Rule."
                    )
                check_lengths(policy, self.scenario.periods)

    @property
    def most_replications(self) -> int:
        if self.stopping.max_replications:
            return self.stopping.max_replications
        if not self.stopping.has_aim:
            return self.replications
        return max(min([DEFAULT_MOST_REPLICATIONS, *self.paths.values()]), self.replications)

    @property
    def paths(self) -> dict[str, int]:
        """The number of demand paths of each item that has any."""
        counts = {str(item.name): item.demand.most_replications for item in self.scenario.items}
        return {name: count for name, count in counts.items() if count}

    def _check_paths(self) -> None:
        """A path that is played twice would count as a new future, and narrow the intervals."""
        for item in self.scenario.items:
            if item.factor_loading and item.demand.most_replications:
                raise InputError(
                    "it cannot move given paths, which keep the ties that they have. Remove it.",
                    f"item[{item.name!r}].factor_loading",
                )
        key = "max_replications" if self.stopping.max_replications else "replications"
        for name, count in self.paths.items():
            if self.most_replications > count:
                raise InputError(
                    f"{self.most_replications:,} are more than the {count:,} demand paths of"
                    f" {name!r}, and each is played once. Give at most {count}, or more paths.",
                    key,
                )

    def _check_size(self) -> None:
        replications = self.stopping.max_replications or self.replications
        policies = len(self.policies)
        items = len(self.scenario.items)
        periods = self.scenario.periods
        sees_plans = any(each.sees_plans for each in self.metrics)
        whole_plans = items * (periods - self.scenario.warm_up) ** 2 if sees_plans else 0
        paired_items = policies**2 * items
        work = replications * periods * items * policies
        for product, size, limit in (
            ("items x periods x periods, for a metric of plans", whole_plans, MAX_WHOLE_PLANS),
            ("policies", policies, MAX_POLICIES),
            ("policies x policies x items", paired_items, MAX_PAIRED_ITEMS),
            (
                "policies x policies x items x periods",
                paired_items * periods,
                MAX_PAIRED_ITEM_PERIODS,
            ),
            ("replications x periods x items x policies", work, MAX_WORK),
        ):
            if size > limit:
                raise InputError(
                    f"{size:,} is past the limit of {limit:,}. Make the study smaller.", product
                )

    def resolved(self) -> dict[str, Any]:
        """The study with every default filled in, in the words of a study file."""
        keys = as_keys(self.scenario)
        items = keys.pop("items")
        keys["processes"] = list(map(_keys, self.scenario.processes))
        policies = [{"name": name} | _keys(policy) for name, policy in self.policies.items()]
        keys |= as_keys(self.stopping)
        if self.metrics:
            keys["metrics"] = [each.name for each in self.metrics]
        return keys | {
            "replications": self.replications,
            "seed": self.seed,
            "item": items,
            "policy": policies,
        }


def _keys(policy: object) -> dict[str, Any]:
    if isinstance(policy, Spec):
        return as_keys(policy)
    public = {
        key: value
        for key, value in vars(policy).items()
        if key[0] != "_" and key not in ("name", "kind")
    }
    return {"kind": kind_of(policy)} | as_keys(public)
