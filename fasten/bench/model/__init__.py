"""Typed values that the other parts pass to each other, and the table of metrics."""
