"""Bytes to numbered lines, whatever the encoding and the line ends."""

import codecs
import io
import re
from collections.abc import Iterator
from typing import TYPE_CHECKING

from hums_pf.tables.options import MAX_LINE_CHARACTERS
from hums_pf.tables.source import Line, Source, Unended, quoted

if TYPE_CHECKING:
    from _typeshed import WriteableBuffer

_BYTE_ORDER_MARKS = (  # UTF-32 first: its little-endian mark begins with that of UTF-16
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_OTHER_FORMATS = (
    (b"\xd0\xcf\x11\xe0", "an old or password-protected Excel file; save it as .xlsx or CSV"),
    (b"\x1f\x8b", "compressed with gzip; unpack it, or pipe it in with zcat and give '-'"),
    (b"%PDF", "a PDF document; export the table as CSV"),
    (b"PAR1", "a Parquet file; export the table as CSV"),
)
_UNDECODED = re.compile("[\udc80-\udcff]+")
_PADDING = "\n\x00\x1a\ufeff"  # loggers pad with NUL, DOS ends on Ctrl-Z, joined files keep marks


class _Rejoined(io.RawIOBase):
    """The bytes already inspected, then the rest: a pipe cannot be rewound."""

    def __init__(self, head: bytes, rest: io.BufferedIOBase) -> None:
        self._head = head
        self._rest = rest

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: "WriteableBuffer") -> int:
        view = memoryview(buffer)
        data = self._head[: len(view)] or self._rest.read1(len(view))
        self._head = self._head[len(view) :]
        view[: len(data)] = data
        return len(data)


def _marked_encoding(head: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if head.startswith(mark):
            return encoding
    for first, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        if len(head) >= 4 and not any(head[first::2]) and all(head[1 - first :: 2]):
            return encoding
    return "utf-8" if head.startswith(codecs.BOM_UTF8) else None


def decode_lines(
    head: bytes, rest: io.BufferedIOBase, source: Source, encoding: str | None
) -> Iterator[Line]:
    """Yield the lines of a text file whose first bytes, `head`, have been read already."""
    for magic, description in _OTHER_FORMATS:
        if head.startswith(magic):
            raise source.error(None, f"this is {description}")
    marked = _marked_encoding(head)
    known = marked or encoding
    try:
        text = io.TextIOWrapper(
            io.BufferedReader(_Rejoined(head, rest)), known or "utf-8", errors="surrogateescape"
        )
    except LookupError:
        raise source.error(
            None, f"unknown --encoding {quoted(str(known))}; try utf-8, cp1252 or cp1251"
        ) from None
    if marked and encoding and not _is_same_encoding(marked, encoding):
        source.note_unused("--encoding", f"the file's first bytes show that it is {marked}")
    number = 0
    all_ascii = True
    guessed = False
    try:
        while line := text.readline(MAX_LINE_CHARACTERS + 1):
            number += 1
            if len(line) > MAX_LINE_CHARACTERS and line[-1] != "\n":
                raise source.error(
                    number, f"longer than {MAX_LINE_CHARACTERS:,} characters; is this a table?"
                )
            ended = line[-1] == "\n"
            line = line.strip(_PADDING)
            all_ascii = all_ascii and line.isascii()
            if "\x00" in line:
                raise source.error(
                    number, "holds NUL bytes, so it is damaged or not text; export it again as CSV"
                )
            if not line.isascii() and _UNDECODED.search(line):
                if encoding:
                    raise source.error(number, f"is not {known} text; give another --encoding")
                # Digits and separators are ASCII in every code page: only names can come out wrong.
                line = _UNDECODED.sub(_as_windows_text, line)
                if not guessed:
                    source.note(number, "not UTF-8, so read as Windows-1252 (see --encoding)")
                    guessed = True
            yield number, line if ended else Unended(line)
    except UnicodeError:
        raise source.error(
            None, f"the {known} text is cut short or damaged after line {number}; export it again"
        ) from None
    if encoding and not marked and all_ascii:
        source.note_unused("--encoding", "the file is plain ASCII")


def _is_same_encoding(marked: str, given: str) -> bool:
    try:
        return marked.startswith(codecs.lookup(given).name.removesuffix("-sig"))
    except LookupError:
        return False


def _as_windows_text(undecoded: re.Match[str]) -> str:
    return undecoded[0].encode(errors="surrogateescape").decode("cp1252", "backslashreplace")
