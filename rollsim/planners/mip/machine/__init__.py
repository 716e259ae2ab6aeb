"""Mixed-integer models of items that share a machine. docs/shared-machine.md gives
the equations.
"""
