"""Reads a CSV file or a workbook as people really save it: cells, numbers, dates and headers."""
