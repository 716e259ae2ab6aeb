"""Lots for the nodes of a scenario tree (Koca, Yaman and Aktürk 2018). docs/trees.md gives
the equations.
"""
