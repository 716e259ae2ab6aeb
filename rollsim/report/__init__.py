"""Stored tables as words, figures and a page."""
