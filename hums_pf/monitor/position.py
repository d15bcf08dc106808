"""What the Tracker remembers of the last row."""

from dataclasses import dataclass


@dataclass(slots=True)
class Position:
    """Where in the part's life the last row was."""

    origin: float  # the damage from which the second opinion starts
    origin_usage: float = 0.0
    rows: int = 0
    cycle: float | None = None
    began: float = 0.0  # the cycle at which growth started
    flags: int = 0
    suspect: bool = False  # whether the sensor was suspect after it
