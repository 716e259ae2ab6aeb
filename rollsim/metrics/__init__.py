"""From ledgers to numbers with intervals.

A function here that is marked `@metric` is a new metric.
"""
