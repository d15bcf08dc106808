"""A Monitor's state as bytes, the same on every processor.

    magic "HUMSPFMS" | format (u32) | header length (u32) | JSON header | arrays | CRC-32 (u32)

Integers and arrays are little-endian. The CRC covers all that precedes it.
"""

import json
import math
import struct
import zlib
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hums_pf.errors import InputError
from hums_pf.support.formats import check_format

FORMAT = 6
_MAGIC = b"HUMSPFMS"
_PREFIX = struct.Struct("<8sII")
_CRC = struct.Struct("<I")


def pack(header: dict[str, Any], arrays: Sequence[NDArray[Any]]) -> bytes:
    text = json.dumps(header, separators=(",", ":")).encode()
    parts = [_PREFIX.pack(_MAGIC, FORMAT, len(text)), text]
    parts += [array.astype(array.dtype.newbyteorder("<"), copy=False).tobytes() for array in arrays]
    body = b"".join(parts)
    return body + _CRC.pack(zlib.crc32(body))


def unpack(data: bytes, identity: dict[str, Any]) -> tuple[int, dict[str, Any], bytes]:
    """The format, header and packed arrays of a snapshot of a Monitor with this `identity`."""
    if len(data) < _PREFIX.size + _CRC.size or not data.startswith(_MAGIC):
        raise InputError("this is not a snapshot of a Monitor")
    body = data[: -_CRC.size]
    if zlib.crc32(body) != _CRC.unpack(data[-_CRC.size :])[0]:
        raise InputError("the snapshot is damaged: its checksum does not match")
    _, version, length = _PREFIX.unpack_from(body)
    check_format(version, FORMAT, "the snapshot")
    position = _PREFIX.size + length
    header = json.loads(body[_PREFIX.size : position])
    for name, value in identity.items():
        if header["identity"].get(name) != value:
            theirs = header["identity"].get(name)
            raise InputError(f"the snapshot is of another Monitor: {name} {theirs}, not {value}")
    return version, header, body[position:]


def unpack_arrays(
    packed: bytes, layout: Sequence[tuple[Any, tuple[int, ...]]]
) -> list[NDArray[Any]]:
    """`layout` gives the type and shape of each array."""
    if len(packed) != sum(dtype.itemsize * math.prod(shape) for dtype, shape in layout):
        raise InputError("the snapshot is damaged: its arrays have the wrong size")
    arrays = []
    position = 0
    for dtype, shape in layout:
        values = np.frombuffer(packed, dtype.newbyteorder("<"), math.prod(shape), position)
        if not np.isfinite(values).all():
            raise InputError("the snapshot is damaged: it holds numbers that are not finite")
        arrays.append(values.reshape(shape))
        position += values.nbytes
    return arrays
