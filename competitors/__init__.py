"""The methods that a study can name, one file each. Files that start with `_` are shared parts."""

from fasten.bench import Data, Fit
from fasten.bench.plugins.finding import search_path

__all__ = ["Data", "Fit"]
__path__ = search_path("competitors")  # A user's own folder of this name is part of the package.
