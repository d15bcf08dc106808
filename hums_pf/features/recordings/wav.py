"""WAV files. The standard library's reader refuses float samples and most multichannel files."""

import struct

import numpy as np

from hums_pf.errors import InputError
from hums_pf.support.arrays import Floats

_PCM = 1
_FLOAT = 3
_EXTENSIBLE = 0xFFFE
_UNKNOWN_SIZES = (0, 0xFFFFFFFF)  # left by a recorder that streams


def decode_wav(data: bytes) -> tuple[Floats, float]:
    """The samples, a column for each channel, and their rate. Integers become -1 to 1."""
    if data[:4] != b"RIFF" or data[8:12] != b"WAVE":
        raise InputError("not a RIFF WAV file; export it as PCM or float WAV")
    layout = b""
    position = 12
    while position + 8 <= len(data):
        name, size = struct.unpack_from("<4sI", data, position)
        position += 8
        if name == b"fmt ":
            layout = data[position : position + size]
        elif name == b"data" and len(layout) >= 16:
            if size in _UNKNOWN_SIZES:
                size = len(data) - position
            if position + size > len(data):
                raise InputError(
                    f"cut short: {len(data) - position:,} of its {size:,} bytes of samples remain"
                )
            return _samples(layout, data[position : position + size])
        position += size + size % 2
    raise InputError("a damaged WAV file: it has no format or no samples")


def _samples(layout: bytes, body: bytes) -> tuple[Floats, float]:
    coding, channels, rate, _, frame, _ = struct.unpack_from("<HHIIHH", layout)
    if coding == _EXTENSIBLE:
        coding = int.from_bytes(layout[24:26], "little")
    if not channels or not rate or not frame or frame % channels:
        raise InputError("a damaged WAV file: its format makes no sense")
    width = frame // channels
    body = body[: len(body) - len(body) % frame]
    if coding == _FLOAT and width in (4, 8):
        values = np.frombuffer(body, f"<f{width}").astype(np.float64)
    elif coding == _PCM and width == 1:
        values = np.frombuffer(body, np.uint8) / 128.0 - 1.0
    elif coding == _PCM and width <= 4:
        padded = np.zeros((len(body) // width, 4), np.uint8)
        padded[:, 4 - width :] = np.frombuffer(body, np.uint8).reshape(-1, width)
        values = padded.view("<i4") / 2.0**31
    else:
        raise InputError("a compressed or unusual WAV file; export it as PCM or float WAV")
    return values.reshape(-1, channels), float(rate)
