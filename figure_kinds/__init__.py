"""Kinds of figure, one file each. Files that start with `_` are shared parts."""

from fasten.bench.plugins.finding import search_path

__path__ = search_path("figure_kinds")  # A user's own folder of this name is part of the package.
