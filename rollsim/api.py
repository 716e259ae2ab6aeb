"""The public names, which `import rollsim` offers. All else may change between releases."""

from rollsim.backtesting.result import Backtest
from rollsim.backtesting.running import backtest
from rollsim.files import load, run
from rollsim.history.demand import History, Resampled
from rollsim.inputs.errors import InputError
from rollsim.metrics.metric import Ratio
from rollsim.metrics.record import Record
from rollsim.model.carbon import Carbon, Input
from rollsim.model.demand.autoregressive import Autoregressive
from rollsim.model.demand.continuous import Gamma, Normal, Uniform
from rollsim.model.demand.counts import NegativeBinomial, Poisson
from rollsim.model.demand.discrete import Discrete
from rollsim.model.demand.evolving import Evolving
from rollsim.model.demand.fixed import Fixed
from rollsim.model.demand.own import DemandLaw
from rollsim.model.demand.tree import Tree
from rollsim.model.item import Item
from rollsim.model.machine import Machine
from rollsim.model.observation import Observation
from rollsim.model.policy import Plan, Policy
from rollsim.model.process import Process
from rollsim.model.scenario import Scenario
from rollsim.planners.planner import Answer, Planner
from rollsim.planners.problem.level import Problem
from rollsim.policies.forecast_rule import ForecastRule
from rollsim.policies.periodic_review import RS
from rollsim.policies.plain_rule import PlainObservation, PlainRule
from rollsim.policies.reorder_rules import SQ, SS, BaseStock
from rollsim.policies.rolling import Rolling
from rollsim.policies.rule import Rule
from rollsim.policies.static import Hindsight, Static
from rollsim.policies.tree import TreePolicy
from rollsim.studies.analyses.learning import environment
from rollsim.studies.analyses.relaxations import relaxation_bounds
from rollsim.studies.analyses.sweeps.result import SweepResult
from rollsim.studies.analyses.sweeps.running import sweep
from rollsim.studies.analyses.tuning.running import tune
from rollsim.studies.compare import compare
from rollsim.studies.definition.instances import Generated, Trigeiro
from rollsim.studies.results.frontier import frontier
from rollsim.studies.results.opening_plan import OpeningPlan, plan
from rollsim.studies.results.result import Result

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
