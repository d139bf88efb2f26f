"""Read a study file, and refuse anything in it that would fail later."""
