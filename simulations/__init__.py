"""Simulated data sets (section 5.1 of the paper), and scoring against their truth."""
