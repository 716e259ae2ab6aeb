"""The figures that a run has, by name."""

from collections.abc import Callable
from typing import Any

from rollsim.report.figures import carbon, cost, machine, plan, service
from rollsim.report.findings import Findings


def gallery(findings: Findings) -> dict[str, Callable[..., Any]]:
    """The figures that apply to a run. A folder from an earlier release lacks tables for some."""
    varies = findings.manifest["random"] and findings.manifest["study"]["replications"] > 1
    has_machine = "machine" in findings.tables
    by_period = "periods" in findings.tables
    waits = any(findings.value(name, "waiting_time").mean > 0 for name in findings.policies)
    offered: dict[Callable[..., Any], bool] = {
        cost.differences: len(findings.policies) > 1,
        cost.breakdown: True,
        cost.costs: varies,
        cost.precision: varies,
        service.service: True,
        service.nervousness: True,
        service.service_by_period: by_period,
        service.waiting: waits,
        service.stock: by_period,
        service.sample: True,
        plan.plans: "plans" in findings.tables,
        machine.load: has_machine,
        machine.overrun: has_machine,
        machine.gantt: has_machine,
        carbon.frontier: findings.least_emissions is not None,
    }
    return {draw.__name__: draw for draw, is_offered in offered.items() if is_offered}
