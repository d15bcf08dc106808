"""TOML as text: reading it as editors save it, writing it with comments, and editing it.

The standard library only reads TOML, and the service must write a revised calibration with the
on-board dependencies alone, hence the small writer.
"""

import codecs
import json
import logging
import os
import re
import textwrap
import tomllib
from collections.abc import Collection, Iterator, Mapping, Sequence
from numbers import Integral, Real
from pathlib import Path
from typing import Any

from hums_pf.errors import InputError, printable

MAX_FILE_BYTES = 4_000_000
_WIDTH = 100


def parse_toml(text: str, source: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        cause = "nested too deeply" if isinstance(error, RecursionError) else error
        raise InputError(f"{source}: not valid TOML: {cause}") from None


def read_toml(path: str | os.PathLike[str]) -> tuple[str, dict[str, Any]]:
    """The text of a TOML file, and its values."""
    try:
        with Path(path).open("rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    if len(data) > MAX_FILE_BYTES:
        raise InputError(f"{path}: larger than the limit of {MAX_FILE_BYTES:,} bytes")
    text = _decode(data, str(path)).replace("\r\n", "\n").replace("\r", "\n").removesuffix("\x1a")
    return text, parse_toml(text, str(path))


def _decode(data: bytes, source: str) -> str:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return data.decode("utf-32", errors="replace")
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16", errors="replace")
    if b"\0" in data[:2]:
        return data.decode("utf-16-be" if data[0] == 0 else "utf-16-le", errors="replace")
    try:
        return data.decode("utf-8-sig")
    except UnicodeDecodeError:
        # Notepad's "ANSI". A wrong guess can garble names, but no number.
        logging.getLogger(__name__).warning(
            "%s is not UTF-8, and is read as Windows-1252; if a name looks wrong, save it as UTF-8",
            printable(source),
        )
        return data.decode("cp1252", errors="replace")


def to_toml(document: Mapping[str, Any], comments: Mapping[str, str] | None = None) -> str:
    """`document` as TOML. `comments` maps "", "table" or "table.key" to the text above it."""
    notes = comments or {}
    lines = [*comment_lines(notes.get("", "")), *_table_lines(document, "", notes)]
    return "\n".join(lines).strip("\n") + "\n"


def without_tables(text: str, names: Collection[str]) -> str:
    """`text` less these top-level tables and the comments above them."""
    rest = {key: value for key, value in parse_toml(text, "TOML").items() if key not in names}
    header = rf"^\[(?:{'|'.join(map(re.escape, names))})\].*\n"
    tables = rf"(?m)(?:^#.*\n)*{header}(?:(?!(?:#.*\n)*\[).*\n)*"
    return _edited_or_rewritten(re.sub(tables, "", text.rstrip() + "\n"), rest)


def with_lists(
    text: str,
    table: str,
    lists: Mapping[str, Sequence[float]],
    comment: str,
    dropped: Collection[str] = (),
) -> str:
    """`text` with `lists` set at the head of `table`, under `comment`, less the `dropped` keys."""
    document = parse_toml(text, "TOML")
    kept = {key: value for key, value in document.get(table, {}).items() if key not in dropped}
    document[table] = kept | {key: list(values) for key, values in lists.items()}
    note = "".join(f"{line}\n" for line in comment_lines(comment))
    lines = note + "\n".join(assignment(key, values) for key, values in lists.items())
    old_lists = rf"(?m)^[ \t]*(?:{'|'.join(map(re.escape, lists))})\s*=\s*\[(?:#.*|[^]#])*+\].*\n?"

    def edit(match: re.Match[str]) -> str:
        body = re.sub(old_lists, "", match["body"].replace(note, ""))
        return f"{match['header']}\n{lines}{body}"

    whole_table = rf"(?ms)(?P<header>^\s*\[{re.escape(table)}\][^\n]*)(?P<body>.*?)(?=^\s*\[|\Z)"
    return _edited_or_rewritten(re.sub(whole_table, edit, text, count=1), document)


def _edited_or_rewritten(edited: str, document: Mapping[str, Any]) -> str:
    """TOML has layouts that a text edit does not follow. Then only the comments are lost."""
    try:
        intact = parse_toml(edited, "TOML") == document
    except InputError:
        intact = False
    return edited if intact else to_toml(document)


def comment_lines(comment: str) -> list[str]:
    return [
        f"# {line}".rstrip()
        for paragraph in comment.splitlines()
        for line in textwrap.wrap(printable(paragraph), _WIDTH - 2) or [""]
    ]


def assignment(key: str, value: Any) -> str:
    """`key = value`, with a long list wrapped over several lines."""
    line = f"{_key(key)} = {_value(value)}"
    if len(line) <= _WIDTH or isinstance(value, str | Real):
        return line
    rows = [""]
    for item in map(_value, value):
        if rows[-1] and len(rows[-1]) + len(item) > _WIDTH - 6:
            rows.append("")
        rows[-1] += f" {item},"
    return "\n".join([f"{_key(key)} = [", *(f"   {row}" for row in rows), "]"])


def _table_lines(table: Mapping[str, Any], path: str, notes: Mapping[str, str]) -> Iterator[str]:
    nested = {key: value for key, value in table.items() if _holds_tables(value)}
    for key, value in table.items():
        if key not in nested:
            yield from comment_lines(notes.get(path + key, ""))
            yield assignment(key, value)
    for key, value in nested.items():
        name = path + _key(key)
        single = isinstance(value, Mapping)
        for position, child in enumerate([value] if single else value):
            yield ""
            yield from comment_lines("" if position else notes.get(name, ""))
            yield f"[{name}]" if single else f"[[{name}]]"
            yield from _table_lines(child, f"{name}.", {} if position else notes)


def _holds_tables(value: Any) -> bool:
    if isinstance(value, list | tuple) and value:
        value = value[0]
    return isinstance(value, Mapping)


def _key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else _value(key)


def _value(value: Any) -> str:
    if isinstance(value, str):
        quoted = json.dumps(value, ensure_ascii=False)
        return "".join(char if char.isprintable() else _escape(char) for char in quoted)
    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, Integral):
        return str(int(value))
    if isinstance(value, Real):
        return repr(float(value))
    return f"[{', '.join(map(_value, value))}]"


def _escape(char: str) -> str:
    is_surrogate = 0xD800 <= ord(char) <= 0xDFFF  # an undecodable byte of a file name
    return "?" if is_surrogate else f"\\U{ord(char):08x}"
