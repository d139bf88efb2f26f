"""The name and version that every stored format carries."""

from dataclasses import dataclass
from typing import Any


class FormatError(ValueError):
    """A stored file is damaged, of another kind, or from a newer release."""


@dataclass(frozen=True)
class Format:
    """A stored format. Raising `version` needs a migration in its reader and a fixture in the tests."""

    name: str
    version: int

    def header(self) -> dict[str, Any]:
        return {"format": f"fasten-bench/{self.name}", "format_version": self.version}

    def unwrap(self, content: Any, source: object) -> dict[str, Any]:
        """Check the header of what was read from `source`, and return the rest."""
        header = self.header()
        if not isinstance(content, dict) or content.get("format") != header["format"]:
            raise FormatError(f"{source} is not a fasten-bench {self.name} file.")
        found = content.get("format_version")
        if not isinstance(found, int) or found < 1:
            raise FormatError(f"{source} is damaged: its format version is {found!r}.")
        if found > self.version:
            raise FormatError(
                f"{source} has {self.name} format {found}, newer than this release reads "
                f"({self.version}). Upgrade fasten-bench."
            )
        return {key: value for key, value in content.items() if key not in header}
