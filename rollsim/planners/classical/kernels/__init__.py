"""The compiled parts of the classical planners.

They are slow to import, so they load on first use.
"""
