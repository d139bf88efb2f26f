"""Run fits, each in a guarded process of its own, and write one row for each."""
