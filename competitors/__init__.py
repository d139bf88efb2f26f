"""The methods that a study can name, one file each. Files that start with `_` are shared parts."""

from competitors._contract import Data, Fit

__all__ = ["Data", "Fit"]
