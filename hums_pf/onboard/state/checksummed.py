"""Checksummed lines, of which every file in a state folder is made: `<crc32> <json>`.

JSON prints floats exactly and has no byte order, so a folder moves between processors as it is.
"""

import json
import zlib
from pathlib import Path
from typing import Any

from hums_pf.support.formats import check_format

FORMAT = 2
MAX_LINE_BYTES = 16_384
TEXT_START = 9  # after eight hexadecimal digits and a space

to_json = json.JSONEncoder(separators=(",", ":")).encode


def seal(value: object) -> bytes:
    text = to_json(value).encode()
    return b"%08x %s\n" % (zlib.crc32(text), text)


def is_intact(line: bytes) -> bool:
    text = line[TEXT_START:-1]
    return bool(text) and line[-1:] == b"\n" and line[:TEXT_START] == b"%08x " % zlib.crc32(text)


def unseal(line: bytes) -> Any:
    """The value, or None if the line is damaged or incomplete."""
    try:
        return json.loads(line[TEXT_START:]) if is_intact(line) else None
    except ValueError:
        return None


def unseal_header(line: bytes, path: Path) -> dict[str, Any] | None:
    """As `unseal`, for the line that carries a file's format version."""
    header = unseal(line)
    if not isinstance(header, dict) or not isinstance(header.get("format"), int):
        return None
    check_format(header["format"], FORMAT, path)
    return header
