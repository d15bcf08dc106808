"""The host's end of the line: readings in, acknowledgements and estimates out."""

import hashlib
import os
import select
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
    QueryMessage,
    ReadingMessage,
    Tag,
    UnreadableFrame,
)
from firmware_bridge.port import CHUNK_BYTES, DEFAULT_BAUD, SerialPort, in_use
from firmware_bridge.text_lines import LineDecoder

MAX_BACKLOG = 10_000
MAX_UNSENT_BYTES = 65_536
DEFAULT_LINE_TIMEOUT = 1.0
_POLL_SECONDS = 0.002
_SLICE_SECONDS = 0.01
_LATE_SECONDS = 0.002
_QUIET_SECONDS = 0.05
_QUIET_BITS = 100


class Arrival(NamedTuple):
    """A reading, with what decoding it took.

    `received_at` is the `time.perf_counter` of its last byte. If that came while the caller was
    busy, it is the earliest that it can have come, so that a latency is never understated.
    """

    reading: ReadingMessage
    received_at: float
    decode_seconds: float


class HostLink:
    """Speaks frames, or listens to text lines if `text_fields` names their columns.

    Readings wait in `backlog` until the caller takes them. When it is full the port is left unread,
    so the operating system holds the rest and nothing is dropped here. `queries` and `unreadable`
    hold the other frames that need an answer.
    """

    def __init__(
        self,
        name: str,
        baud: int = DEFAULT_BAUD,
        text_fields: Sequence[str] | None = None,
        *,
        dtr: bool = True,
        require_checksum: bool = False,
        line_timeout: float = DEFAULT_LINE_TIMEOUT,
    ) -> None:
        self.counters = LinkCounters()
        self.backlog: deque[Arrival] = deque()
        self.queries: deque[QueryMessage] = deque(maxlen=MAX_BACKLOG)
        self.unreadable: deque[UnreadableFrame] = deque()
        self.port = SerialPort(name, baud, dtr=dtr)
        self.is_text = text_fields is not None
        self._decoder: FrameDecoder | LineDecoder
        if text_fields is None:
            self._decoder = FrameDecoder(self.counters)
            self.unreadable = self._decoder.unreadable
        else:
            self._decoder = LineDecoder(text_fields, self.counters, require_checksum)
        self._line_timeout = line_timeout
        self._unsent = b""
        self._was_open = False
        self._empty_at = 0.0  # when the port was last known to hold nothing
        self._heard_at = 0.0
        self._mid_line_until = 0.0
        self._last_tags: dict[int, Tag] = {}
        self._claim = _claim_name(name)

    def poll(self, timeout: float) -> None:
        """Open the port if need be, and move what has arrived within `timeout` to the backlog."""
        poll_all([self], timeout)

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

    def _prepare(self) -> bool:
        """Reopen the port if need be, and say whether it is to be read."""
        if self._was_open and not self.port.is_open:
            self.counters.port_losses += 1
            self._decoder.interrupt()
            self._unsent = b""
            self._was_open = False
        if not self._was_open and self.port.try_open():
            self._was_open = True
            self._empty_at = time.perf_counter()
            if self.is_text:  # only silence shows that the next byte begins a line
                quiet_seconds = _QUIET_SECONDS + _QUIET_BITS / self.port.baud
                self._mid_line_until = self._empty_at + quiet_seconds
        self._flush()
        return self.port.is_open and len(self.backlog) < MAX_BACKLOG

    def _read(self) -> None:
        now = time.perf_counter()
        data = self.port.read(0)
        received_at = self._empty_at
        if len(data) < CHUNK_BYTES - 1:  # a terminal hands over one byte less than its buffer
            self._empty_at = now
        if isinstance(self._decoder, LineDecoder):
            if data and received_at < self._mid_line_until:
                self._decoder.skip_line()
                self._mid_line_until = 0.0
            elif received_at - self._heard_at > self._line_timeout:
                self._decoder.interrupt()
        if not data:
            return
        self._heard_at = now
        self.counters.bytes_in += len(data)
        messages = self._decoder.feed(data)
        decode_seconds = (time.perf_counter() - now) / max(len(messages), 1)
        for message in messages:  # any of another type is our own echo
            if isinstance(message, ReadingMessage):
                self._follow_sequence(message.tag)
                self.backlog.append(Arrival(message, received_at, decode_seconds))
            elif isinstance(message, QueryMessage):
                self.queries.append(message)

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


def poll_all(links: Sequence[HostLink], timeout: float, wake: int | None = None) -> None:
    """`HostLink.poll` for several at once. The wait also ends if the descriptor `wake` is ready."""
    listening = [link for link in links if link._prepare()]
    descriptors = [link.port.descriptor for link in listening]
    if None in descriptors:
        timeout = min(timeout, _POLL_SECONDS)
    watched = [each for each in (*descriptors, wake) if each is not None]
    if timeout and not select.select(watched, [], [], 0)[0]:
        empty_at = _wait(watched, timeout)
        for link in listening:
            if link.port.descriptor is not None:
                link._empty_at = empty_at
    for link in listening:
        link._read()


def _wait(descriptors: Sequence[int], timeout: float) -> float:
    """Wait until one is ready, and return the last time at which none can have been.

    A wait that ends late means that the process was held up, and that bytes may have come at any
    time in it. Waiting in short slices keeps that doubt small.
    """
    end = time.perf_counter()
    give_up_at = end + timeout
    while True:
        start = end
        seconds = min(give_up_at - start, _SLICE_SECONDS)
        is_ready = select.select(descriptors, [], [], seconds)[0]
        end = time.perf_counter()
        if is_ready or end >= give_up_at:
            return end if end - start < seconds + _LATE_SECONDS else start


def settle_all(links: Sequence[HostLink]) -> None:
    """Open the ports that are there, and wait until a first line of text would not be dropped."""
    poll_all(links, 0)
    while any(link.port.is_open and link._empty_at < link._mid_line_until for link in links):
        poll_all(links, _POLL_SECONDS)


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
