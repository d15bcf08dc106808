"""A released import path. The code is in `hums_pf.config.toml_text`."""

from hums_pf.config.toml_text import (
    MAX_FILE_BYTES,
    assignment,
    comment_lines,
    parse_toml,
    read_toml,
    to_toml,
)

__all__ = ["MAX_FILE_BYTES", "assignment", "comment_lines", "parse_toml", "read_toml", "to_toml"]
