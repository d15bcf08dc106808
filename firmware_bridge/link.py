"""The host's end of the line: readings in, acknowledgements and estimates out."""

import hashlib
import os
import socket
import sys
import time
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

from firmware_bridge.codec import FrameDecoder, encode
from firmware_bridge.messages import (
    SEQUENCE_MODULUS,
    BridgeError,
    LinkCounters,
    Message,
    ReadingMessage,
    Tag,
)
from firmware_bridge.port import DEFAULT_BAUD, SerialPort, in_use
from firmware_bridge.text_lines import LineDecoder

MAX_BACKLOG = 10_000
MAX_UNSENT_BYTES = 65_536
_QUIET_SECONDS = 0.05
_QUIET_BITS = 100


class Arrival(NamedTuple):
    """A reading, with the `time.perf_counter` of its last byte and what decoding it took."""

    reading: ReadingMessage
    received_at: float
    decode_seconds: float


class HostLink:
    """Speaks frames, or listens to text lines if `text_fields` names their columns.

    Readings wait in `backlog` until the caller takes them. When it is full the port is left unread,
    so the operating system holds the rest and nothing is dropped here.
    """

    def __init__(
        self, name: str, baud: int = DEFAULT_BAUD, text_fields: Sequence[str] | None = None
    ) -> None:
        self.counters = LinkCounters()
        self.backlog: deque[Arrival] = deque()
        self.port = SerialPort(name, baud)
        self.is_text = text_fields is not None
        self._decoder = (
            FrameDecoder(self.counters)
            if text_fields is None
            else LineDecoder(text_fields, self.counters)
        )
        self._unsent = b""
        self._was_open = False
        self._last_tags: dict[int, Tag] = {}
        self._claim = _claim_name(name)

    def poll(self, timeout: float) -> None:
        """Open the port if need be, and move what has arrived within `timeout` to the backlog."""
        if self._was_open and not self.port.is_open:
            self.counters.port_losses += 1
            self._decoder.interrupt()
            self._unsent = b""
            self._was_open = False
        if not self._was_open and self.port.try_open():
            self._was_open = True
            self._find_line_start()
        self._flush()
        if len(self.backlog) < MAX_BACKLOG:
            self._receive(self.port.read(timeout))
        else:
            time.sleep(timeout)

    def send(self, message: Message) -> None:
        """Never waits: a board that misses a reply sends its reading again."""
        if self.is_text:
            return
        if not self.port.is_open or len(self._unsent) > MAX_UNSENT_BYTES:
            self.counters.replies_dropped += 1
            return
        self._unsent += encode(message)
        self._flush()

    def close(self) -> None:
        self.port.close()
        if self._claim is not None:
            self._claim.close()

    def _flush(self) -> None:
        if self._unsent:
            self._unsent = self._unsent[self.port.write(self._unsent) :]

    def _find_line_start(self) -> None:
        """Only silence shows that the next byte of text begins a line."""
        if isinstance(self._decoder, LineDecoder):
            time.sleep(_QUIET_SECONDS + _QUIET_BITS / self.port.baud)
            if data := self.port.read(0):
                self._decoder.skip_line()
                self._receive(data)

    def _receive(self, data: bytes) -> None:
        if not data:
            return
        received_at = time.perf_counter()
        self.counters.bytes_in += len(data)
        messages = self._decoder.feed(data)
        decode_seconds = (time.perf_counter() - received_at) / max(len(messages), 1)
        for message in messages:
            if isinstance(message, ReadingMessage):  # anything else is our own echo
                self._follow_sequence(message.tag)
                self.backlog.append(Arrival(message, received_at, decode_seconds))

    def _follow_sequence(self, tag: Tag) -> None:
        last = self._last_tags.get(tag.channel)
        if last is not None and tag.boot != last.boot:
            self.counters.board_reboots += 1
            self._last_tags = {
                channel: seen for channel, seen in self._last_tags.items() if seen.boot != last.boot
            }
        elif last is not None:
            ahead = (tag.sequence - last.sequence) % SEQUENCE_MODULUS
            if ahead == 0 or ahead > SEQUENCE_MODULUS // 2:
                return
            self.counters.sequence_gaps += ahead - 1
        self._last_tags[tag.channel] = tag


def _claim_name(name: str) -> socket.socket | None:
    """Hold the port's name, for a URL or an absent device has nothing for pyserial to lock.

    An abstract socket address needs no writable folder and is freed however the process ends.
    """
    if sys.platform != "linux":
        return None
    full_name = name if "://" in name else os.path.abspath(name)
    claim = socket.socket(socket.AF_UNIX)
    try:
        claim.bind("\0hums-pf-port-" + hashlib.sha256(os.fsencode(full_name)).hexdigest())
    except OSError:
        claim.close()
        raise BridgeError(in_use(name)) from None
    return claim
