"""Short hashes of values, for names and for noticing changes."""

import hashlib
import json
import re
from typing import Any

LENGTH = 16


def digest(*parts: Any) -> str:
    """A short hash of JSON-like values."""
    return hashlib.sha256(json.dumps(parts, sort_keys=True, default=str).encode()).hexdigest()[:LENGTH]


def slug(label: str) -> str:
    """A label as a file name."""
    plain = re.sub(r"[^A-Za-z0-9_-]+", "_", label)[:40]
    return plain if plain == label else f"{plain}-{digest(label)[:6]}"
