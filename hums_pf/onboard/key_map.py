"""The names under which attributes are stored, so that renaming one cannot change a file."""

from collections.abc import Mapping
from typing import Any


class KeyMap:
    """Built as `KeyMap(stored_key="attribute", ...)`. A stored key never changes."""

    def __init__(self, **attributes: str) -> None:
        self._attributes = attributes

    def to_stored(self, instance: object) -> dict[str, Any]:
        return {key: getattr(instance, name) for key, name in self._attributes.items()}

    def to_arguments(self, stored: Mapping[str, Any]) -> dict[str, Any]:
        """A key that an older format lacks is left out, so its attribute takes its default."""
        return {name: stored[key] for key, name in self._attributes.items() if key in stored}
