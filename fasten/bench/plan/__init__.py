"""From a study file to fits, and from fits to jobs. Nothing here writes."""
