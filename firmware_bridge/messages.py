"""What travels on the line, and what is counted about it."""

from dataclasses import dataclass
from enum import IntEnum, IntFlag
from typing import NamedTuple

SEQUENCE_MODULUS = 1 << 16
MAX_CHANNEL = 255


class BridgeError(Exception):
    """The line cannot be used as asked; the message gives cause and remedy."""


class Tag(NamedTuple):
    """Names one reading. The host's answers repeat it."""

    channel: int
    boot: int
    sequence: int


class Outcome(IntEnum):
    """What the host did with a reading. After any of these the board moves on."""

    RECORDED = 0
    REPEAT = 1
    REFUSED = 2
    UNKNOWN_CHANNEL = 3


class Status(IntEnum):
    OK = 0
    CAUTION = 1
    WARNING = 2
    STALE = 3


class Trust(IntEnum):
    GOOD = 0
    CHECK = 1
    UNRELIABLE = 2
    UNKNOWN = 3


class Condition(IntFlag):
    """What the crew should know beside a part's alert; docs/service.md explains each."""

    NO_DATA = 1
    OLD = 2
    REFUSING = 4
    NOT_RECORDING = 8
    DAMAGED = 16
    LOW_SPACE = 32
    INSPECTION_DUE = 64
    OWN_CALIBRATION = 128


class ReadingMessage(NamedTuple):
    tag: Tag
    cycle: float
    features: tuple[float, ...] = ()
    load: float | None = None
    gauge: float | None = None
    unit: str | None = None


class AckMessage(NamedTuple):
    tag: Tag
    outcome: Outcome


class EstimateMessage(NamedTuple):
    """A life beyond the horizon is infinite. `status` is the alert, or STALE for a doubtful OK."""

    tag: Tag
    status: Status
    alert: Status
    flags: int
    cycle: float
    damage: float
    damage_lo: float
    damage_hi: float
    rul: float
    rul_lo: float
    rul_hi: float
    p_fail_soon: float


class QueryMessage(NamedTuple):
    """Asks for a channel's report, now and as a heartbeat."""

    tag: Tag


class ReportMessage(NamedTuple):
    """`age` is in seconds since the last reading, and `more_flags` holds flags 32 to 63."""

    estimate: EstimateMessage
    trust: Trust
    conditions: Condition
    more_flags: int
    age: float
    inspect_in: float

    @property
    def tag(self) -> Tag:
        return self.estimate.tag


class UnreadableFrame(NamedTuple):
    """A frame that arrived intact and makes no sense. `frame` is what lay between its zeros."""

    tag: Tag
    reason: str
    frame: bytes


Message = ReadingMessage | AckMessage | EstimateMessage | QueryMessage | ReportMessage


@dataclass(slots=True)
class LinkCounters:
    """Every stretch of bytes between two delimiters ends up in exactly one of the first six."""

    frames: int = 0
    corrupt: int = 0
    too_long: int = 0
    bad_version: int = 0
    malformed: int = 0
    cut_short: int = 0
    bytes_in: int = 0
    sequence_gaps: int = 0
    board_reboots: int = 0
    port_losses: int = 0
    replies_dropped: int = 0
