"""Run fits, each in a guarded process of its own, and store one row for each."""
