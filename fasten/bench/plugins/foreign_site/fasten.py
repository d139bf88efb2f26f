"""Puts `fasten`, and nothing else of the installation around it, on the path of a method's own environment."""

import importlib.util
import sys
from pathlib import Path

_spec = importlib.util.spec_from_file_location("fasten", Path(__file__).parents[3] / "__init__.py")
assert _spec is not None and _spec.loader is not None
sys.modules["fasten"] = importlib.util.module_from_spec(_spec)
_spec.loader.exec_module(sys.modules["fasten"])
