"""The service's messages, throttled, above a live panel if they go to a terminal."""

import contextlib
import os
import time
from collections.abc import Sequence
from typing import TextIO

from hums_pf.errors import printable

THROTTLE_SECONDS = 30.0
_NO_WRAP = "\x1b[?7l"
_WRAP = "\x1b[?7h"
_ERASE_BELOW = "\x1b[J"


class Console:
    def __init__(self, stream: TextIO) -> None:
        self.is_live = stream.isatty() and os.environ.get("TERM") != "dumb"
        self._stream = stream
        self._panel: Sequence[str] = ()
        self._throttled: dict[str, tuple[float, int]] = {}

    def say(self, message: str) -> None:
        self._redraw(printable(message) + "\n", self._panel)

    def warn(self, kind: str, message: str) -> None:
        """As `say`, but a `kind` of message that keeps coming is shown twice a minute."""
        quiet_until, held = self._throttled.get(kind, (0.0, 0))
        if time.monotonic() < quiet_until:
            self._throttled[kind] = (quiet_until, held + 1)
            return
        self._throttled[kind] = (time.monotonic() + THROTTLE_SECONDS, 0)
        self.say(message + (f" (and {held:,} more like it)" if held else ""))

    def show(self, panel: Sequence[str]) -> None:
        if self.is_live and panel != self._panel:
            self._redraw("", panel)

    def height(self) -> int:
        try:
            return os.get_terminal_size(self._stream.fileno()).lines or 24
        except OSError:
            return 24

    def _redraw(self, message: str, panel: Sequence[str]) -> None:
        text = (f"\x1b[{len(self._panel)}F{_ERASE_BELOW}" if self._panel else "") + message
        if panel:  # a wrapped line would throw off the count of lines to move up
            text += _NO_WRAP + "".join(line + "\n" for line in panel) + _WRAP
        self._panel = panel
        with contextlib.suppress(OSError):  # losing the log must not stop the monitoring
            self._stream.write(text)
            self._stream.flush()
