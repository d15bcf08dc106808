"""A simulated board: sends each reading until the host answers, as firmware should."""

import math
import secrets
import time
from collections import Counter
from collections.abc import Callable, Sequence

from firmware_bridge.codec import FrameDecoder, encode
from firmware_bridge.faults import Faults
from firmware_bridge.messages import (
    SEQUENCE_MODULUS,
    AckMessage,
    EstimateMessage,
    Outcome,
    ReadingMessage,
    Tag,
)
from firmware_bridge.port import SerialPort
from firmware_bridge.pty_port import PtyPort
from firmware_bridge.text_lines import check_fields, format_line

DEFAULT_RETRY_SECONDS = 0.25
_SPLIT_PAUSE_SECONDS = 0.001
_POLL_SECONDS = 0.01
_SETTLE_SECONDS = 0.5
_PATIENT_SECONDS = 3.0


class NoAnswerError(Exception):
    """The host stayed away for longer than the board was told to wait."""


class Board:
    """`on_waiting` is called once for each reading that stays unanswered for a few seconds."""

    def __init__(
        self,
        port: SerialPort | PtyPort,
        faults: Faults | None = None,
        retry: float = DEFAULT_RETRY_SECONDS,
        timeout: float = math.inf,
        on_waiting: Callable[[], None] | None = None,
    ) -> None:
        self.port = port
        self.faults = faults or Faults()
        self.outcomes: Counter[Outcome] = Counter()
        self.retransmissions = 0
        self.estimate: EstimateMessage | None = None  # the latest to come back
        self._retry = retry
        self._timeout = timeout
        self._on_waiting = on_waiting
        self._decoder = FrameDecoder()
        self._boot = secrets.randbits(32)
        self._sequences: Counter[int] = Counter()
        self._waiting_since = 0.0
        self._said_waiting = False
        self._heard = False

    def deliver(self, reading: ReadingMessage) -> Outcome:
        """Send a reading on the channel in its tag; boot and sequence are filled in here."""
        self._begin_wait()
        reading = self._tagged(reading)
        while True:
            if self.port.try_open() and self.port.has_listener():
                self._transmit(encode(reading))
                outcome = self._await_ack(reading.tag)
                if self.faults.strikes("reboot"):  # before it could note the answer
                    self._boot = secrets.randbits(32)
                    self._sequences.clear()
                    reading = self._tagged(reading)
                elif outcome is not None:
                    self.outcomes[outcome] += 1
                    return outcome
                self.retransmissions += 1
            else:
                time.sleep(_POLL_SECONDS)
            self._check_patience()

    def print_line(self, reading: ReadingMessage, fields: Sequence[str]) -> None:
        """Send a reading as text, once, as soon as the host has the port open."""
        check_fields(fields)
        self._begin_wait()
        unsent = format_line(reading, fields)
        while unsent:
            if not (self.port.try_open() and self.port.has_listener()):
                self._heard = False
            elif not self._heard:
                time.sleep(_SETTLE_SECONDS)  # the host discards what comes as it opens the port
                self._heard = True
            else:
                unsent = unsent[self.port.write(unsent) :]
            if unsent:
                time.sleep(_POLL_SECONDS)
                self._check_patience()

    def _tagged(self, reading: ReadingMessage) -> ReadingMessage:
        channel = reading.tag.channel
        tag = Tag(channel, self._boot, self._sequences[channel] % SEQUENCE_MODULUS)
        self._sequences[channel] += 1
        return reading._replace(tag=tag)

    def _transmit(self, frame: bytes) -> None:
        for number, part in enumerate(self.faults.transmit(frame)):
            if number:
                time.sleep(_SPLIT_PAUSE_SECONDS)
            self.port.write(part)

    def _await_ack(self, tag: Tag) -> Outcome | None:
        outcome = None
        give_up_at = time.monotonic() + self._retry
        while outcome is None and (left := give_up_at - time.monotonic()) > 0:
            for message in self._decoder.feed(self.port.read(left)):
                if isinstance(message, EstimateMessage):
                    self.estimate = message
                elif outcome is None and isinstance(message, AckMessage) and message.tag == tag:
                    outcome = None if self.faults.strikes("lost-ack") else message.outcome
        return outcome

    def _begin_wait(self) -> None:
        self._waiting_since = time.monotonic()
        self._said_waiting = False

    def _check_patience(self) -> None:
        waited = time.monotonic() - self._waiting_since
        if waited > self._timeout:
            raise NoAnswerError(f"no answer on {self.port.name} for {self._timeout:g} s")
        if waited > _PATIENT_SECONDS and not self._said_waiting and self._on_waiting:
            self._said_waiting = True
            self._on_waiting()
