"""Metrics beyond the paper's, one file each. Every study gets these. Files that start with `_` are shared parts."""

from fasten.bench.plugins.finding import search_path

__path__ = search_path("metrics")  # A user's own folder of this name is part of the package.
