"""The best numbers for rules that watch the inventory position, and lots under random yield.

Symbols and equation numbers are those of docs/reorder-rules.md, or of docs/yield.md for yield.
"""
