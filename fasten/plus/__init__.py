"""FAStENPlus: selection by Bayes factors, and surfaces under a smoothness prior."""
