"""The regression gate: save a baseline, and judge a later run against it."""
