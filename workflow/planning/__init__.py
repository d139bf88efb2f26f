"""From a study file to the batches of fits that are still to run."""
