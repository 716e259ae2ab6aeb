"""Lots for the nodes of a scenario tree (Koca, Yaman and Aktürk 2018).

Equation numbers in this package are the paper's. docs/trees.md gives the model.
"""
