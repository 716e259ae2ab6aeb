"""Blocks that take no plan away, and only tighten the relaxation. docs/conic.md derives them."""
