"""The best numbers for rules that watch the inventory position. docs/reorder-rules.md
gives the method.
"""
