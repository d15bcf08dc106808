"""What a fitter receives and returns."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Option:
    """A setting of one model. The key `lag_spacing` becomes the flag --lag-spacing."""

    parse: Callable[[str], Any]
    default: Any
    help: str


@dataclass(frozen=True)
class Settings:
    model: str = "auto"
    name: str = "fitted"
    level: float = 0.95
    seed: int = 0
    progress: bool = False
    options: Mapping[str, Any] = field(default_factory=dict)


@dataclass
class Draft:
    """A calibration in the making. Findings and warnings are printed, and head the file."""

    document: dict[str, Any]
    comments: dict[str, str] = field(default_factory=dict)  # by "table" or "table.key"
    findings: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    trend_warning: str = ""  # given only if similar lives find no use for the readings either
    origin: float | None = None  # for a falling indicator: damage = origin - indicator
    life: float = 0.0  # the typical one, of which the alert limits are shares
    held_out_error: float | None = None  # mean relative error of the RUL, if units were held out
    held_out_scores: dict[str, float] = field(default_factory=dict)  # by unit, of the model alone

    def put(self, key: str, value: Any, comment: str = "") -> None:
        """Set "table" or "table.key", and the comment above it."""
        table, _, name = key.rpartition(".")
        (self.document.setdefault(table, {}) if table else self.document)[name] = value
        if comment:
            self.comments[key] = comment

    def sort_tables(self) -> None:
        """Put the growth model before the other tables, and the record of the fit last."""
        first = ["format", "name", "description", "units", "model", "prior", "alpha", "process"]
        leading = {key: self.document[key] for key in first if key in self.document}
        self.document = leading | self.document
        self.document["fit"] = self.document.pop("fit")
