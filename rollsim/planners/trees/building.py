"""Scenario trees for demand that has none. Periods are taken as independent."""

import warnings
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from rollsim.inputs.values import Array
from rollsim.model.forecast import Forecast
from rollsim.model.scenario_tree import ScenarioTree

_SLICES = 2_520  # which any number of branches up to 10 divides
_PATHS_A_LEAF = 16
_FEWEST_PATHS = 1_024


def _demands(forecast: Forecast, item: int, period: int, count: int) -> Array:
    """So many equally likely demands, in order."""
    later = forecast.later(period)
    errors = later.errors(item, (np.arange(count) + 0.5) / count, 1)[:, 0]
    return np.maximum(later.mean(1)[0, item, 0] + errors, 0.0)


def by_quantiles(forecast: Forecast, item: int, branches: Sequence[int]) -> ScenarioTree:
    """Cut each period's law into equally likely slices, and make each slice's mean a branch.

    Slices with equal means share a branch.
    """
    parents = []
    demand = []
    chances = []
    width = 1
    for period, count in enumerate(branches):
        slices = _demands(forecast, item, period, _SLICES // count * count).reshape(count, -1)
        values, repeats = np.unique(slices.mean(axis=1), return_counts=True)
        parents.append(np.repeat(np.arange(width), len(values)))
        demand.append(np.tile(values, width))
        chances.append(np.tile(repeats / count, width))
        width *= len(values)
    return ScenarioTree(tuple(parents), tuple(demand), tuple(chances))


def by_sampling(
    forecast: Forecast, item: int, branches: Sequence[int], random: np.random.Generator
) -> ScenarioTree:
    """Draw paths, and in each period cluster those that share a node by their next demand."""
    count = max(_PATHS_A_LEAF * int(np.prod(branches)), _FEWEST_PATHS)
    parents = []
    demand = []
    chances = []
    bundles = [np.arange(count)]  # the paths through each node of the last period
    for period, most in enumerate(branches):
        drawn = random.choice(_demands(forecast, item, period, _SLICES), count)
        children = []
        for parent, paths in enumerate(bundles):
            labels = _clusters(drawn[paths], most)
            children += [(parent, paths[labels == label]) for label in np.unique(labels)]
        parents.append(np.array([parent for parent, _ in children]))
        demand.append(np.array([drawn[paths].mean() for _, paths in children]))
        chances.append(np.array([len(paths) / len(bundles[parent]) for parent, paths in children]))
        bundles = [paths for _, paths in children]
    return ScenarioTree(tuple(parents), tuple(demand), tuple(chances))


def _clusters(demands: Array, most: int) -> NDArray[np.int64]:
    """Each demand's cluster by k-means, which starts from evenly spread values."""
    from scipy.cluster.vq import kmeans2

    values = np.unique(demands)
    places = ((np.arange(most) + 0.5) / most * len(values)).astype(int)
    starts = values[np.unique(places)]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # a cluster that ends up empty is no branch
        _, labels = kmeans2(demands[:, None], starts[:, None], minit="matrix")
    return labels
