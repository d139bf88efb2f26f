"""Plan a study, run its fits, and turn their rows into tables, figures and verdicts."""

from pathlib import Path

# The folder with the Snakefile: a checkout, or the data folder of an installed wheel.
ROOT = Path(__file__).resolve().parents[1]
