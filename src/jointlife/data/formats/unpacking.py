"""A file's bytes, unpacked, once their size is known to be tolerable."""

from __future__ import annotations

import bz2
import gzip
import io
import lzma
from collections.abc import Callable
from typing import Any

from jointlife import limits
from jointlife.data.formats.sizes import Size
from jointlife.errors import InputError

_PACKED: dict[bytes, Any] = {b"\x1f\x8b": gzip, b"BZh": bz2, b"\xfd7zXZ": lzma}


def unpacked(content: bytes, name: str, size: Size, binary: tuple[bytes, ...]) -> bytes:
    """`binary` has the bytes that start each format other than text."""
    not_text = (*binary, *_PACKED)
    for magic, module in _PACKED.items():
        if content.startswith(magic):
            _measure(module.open(io.BytesIO(content)).read, name, size, not_text)
            content = module.open(io.BytesIO(content)).read()
    _measure(io.BytesIO(content).read, name, size, not_text)
    return content


def check_unpacked(name: str, length: int) -> None:
    """Refuse a file that is small only while it is packed."""
    if length > limits.FILE_BYTES:
        raise InputError(f"{name} unpacks to more than the limit of {limits.FILE_BYTES:,} bytes. Split it.")


def _measure(read: Callable[[int], bytes], name: str, size: Size, not_text: tuple[bytes, ...]) -> None:
    """A piece at a time and keeping none, so that a refusal takes no memory and parses nothing."""
    piece = read(limits.LINE_BYTES)
    is_text = not piece.startswith(not_text)
    length = lines = 0
    while piece:
        length += len(piece)
        check_unpacked(name, length)
        if is_text:
            ends = max(piece.count(b"\n"), piece.count(b"\r"))
            lines += ends
            size.check_text(name, lines, length)
            if not ends and len(piece) == limits.LINE_BYTES:
                raise InputError(
                    f"{name} has a line longer than the limit of {limits.LINE_BYTES:,} bytes. Check that it is a "
                    "table, with a line for each row."
                )
        piece = read(limits.LINE_BYTES)
