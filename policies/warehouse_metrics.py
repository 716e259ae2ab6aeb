"""Metrics of your own. A record's columns are arrays by (replication, item, period).

metrics = ["warehouse_metrics.py:peak_stock", "warehouse_metrics.py:churn"]
"""

import numpy as np

import rollsim as rs


def peak_stock(record):
    """The most units in stock at one time, of all items together."""
    return record["stock"].sum(axis=1).max(axis=1)


def churn(record, plans):
    """Units by which plans change, however far ahead, for each unit of demand."""
    # Plans are by (replication, item, planned in, planned for), and NaN where they do not reach.
    changes = np.nansum(abs(np.diff(plans, axis=2)), axis=(2, 3))
    return rs.Ratio(changes, record["demand"].sum(axis=2))
