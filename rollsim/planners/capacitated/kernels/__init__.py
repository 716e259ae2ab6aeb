"""The compiled heuristics for the CLSP. They are slow to import, so they load on first use.

docs/shared-machine.md gives the methods. Needs and lots are in units started, by (item, period).
"""
