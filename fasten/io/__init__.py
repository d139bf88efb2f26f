"""Reading users' tables, and writing models and results."""
