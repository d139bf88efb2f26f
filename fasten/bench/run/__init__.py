"""Run fits, and store a result for each. Start with job.py, which explains the whole life of a fit."""
