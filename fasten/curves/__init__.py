"""Curves on grids, their bases and their scores."""
