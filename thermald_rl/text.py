"""The one place that decodes users' text files.

It undoes gzip, byte-order marks, UTF-16 and 32, Windows-1252 and foreign line ends, in one pass
and in bounded memory, so that a pipe serves as well as a file.
"""

import codecs
import io
import os
import sys
import zlib
from collections.abc import Generator, Iterator
from itertools import chain
from typing import AnyStr

from thermald_rl.errors import InputError

PathLike = str | os.PathLike[str]

STDIN = "-"
MAX_LINE_CHARS = 1 << 18  # 4096 columns of 64 characters
MAX_GZIP_RATIO = 300  # logs reach about 100, and gzip at most 1030
_GZIP_GRACE_BYTES = 1 << 20
_BLOCK_BYTES = 1 << 16
_SNIFF_BYTES = 64  # enough to tell UTF-16 without a mark from binary data
_GZIP = b"\x1f\x8b"
_MARKS = (  # UTF-32's little-endian mark starts with UTF-16's, so it comes first
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NOT_TEXT = (
    (b"PK\x03\x04", "a zip archive or a spreadsheet. Unpack it, or save it as CSV"),
    (b"\xd0\xcf\x11\xe0", "a spreadsheet. Save it as CSV"),
    (b"\xfd7zXZ", "packed with xz. Unpack it first"),
    (b"BZh91AY", "packed with bzip2. Unpack it first"),
    (b"\x28\xb5\x2f\xfd", "packed with zstd. Unpack it first"),
    (_GZIP, "gzipped twice. Unpack it first"),
    (b"PERFILE2", "from 'perf record'. Use the output of 'perf stat -I'"),
)


class CutShort(InputError):
    """A gzip stream ends early, as when its writer was killed. What came before is sound."""


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


# What is not UTF-8 is nearly always a degree or micro sign, which the Western code pages share.
codecs.register_error("thermald_rl.cp1252", _as_windows_1252)


def printable(text: object, max_chars: int = 200) -> str:
    """Users' text made safe for a terminal: on one line, short, and without control codes."""
    whole = str(text)
    shown = "".join(c if c.isprintable() else ascii(c)[1:-1] for c in whole[:max_chars])
    return shown + "..." * (len(whole) > max_chars)


def read_text(path: PathLike, max_bytes: int) -> str:
    """A small file, whole, with "\\n" line ends. `max_bytes` counts after unpacking."""
    return "".join(read_pieces(path, max_bytes))


def read_lines(path: PathLike, pieces: Iterator[str] | None = None) -> Generator[str, None, None]:
    """A file's lines as they come. Each ends in "\\n", but for an unfinished last one.

    `pieces` is its text, where that is open already.
    """
    rest, count = "", 0
    for piece in pieces or read_pieces(path):
        *lines, rest = (rest + piece).split("\n")
        # A piece is shorter than the limit, so only a line that spans pieces can pass it.
        if len(lines[0] if lines else rest) > MAX_LINE_CHARS:
            raise InputError(
                f"{printable(path)}: line {count + 1} is longer than {MAX_LINE_CHARS} characters. "
                "Is this the right file?"
            )
        count += len(lines)
        for line in lines:
            yield line + "\n"
    if rest:
        yield rest


def read_pieces(path: PathLike, max_bytes: int | None = None) -> Iterator[str]:
    """A file's text, a bounded piece at a time."""
    name = printable(path)
    head, blocks = peek(_blocks(path), b"")
    if head.startswith(_GZIP):
        head, blocks = peek(_gunzip(blocks, name, bounded=max_bytes is not None), b"")
    decoder = io.IncrementalNewlineDecoder(_decoder(head, name), translate=True)
    size = 0
    for block in blocks:
        size += len(block)
        if max_bytes is not None and size > max_bytes:
            raise InputError(f"{name} is larger than {max_bytes} bytes. Is this the right file?")
        # Marks also stand inside files that were joined with cat.
        yield decoder.decode(block).replace("\ufeff", "")
    yield decoder.decode(b"", final=True)


def _blocks(path: PathLike) -> Iterator[bytes]:
    try:
        source = sys.stdin.fileno() if path == STDIN else path
        with open(source, "rb", buffering=0, closefd=path != STDIN) as file:
            while block := file.read(_BLOCK_BYTES):
                yield block
    except OSError as error:
        raise InputError(f"cannot read {printable(path)}: {error.strerror or error}.") from None


def peek(blocks: Iterator[AnyStr], head: AnyStr) -> tuple[AnyStr, Iterator[AnyStr]]:
    """The start of a stream, and the stream as it was. `head` is "" or b"", for its type."""
    while len(head) < _SNIFF_BYTES and (block := next(blocks, None)) is not None:
        head += block
    return head[:_SNIFF_BYTES], chain([head], blocks)


def _gunzip(blocks: Iterator[bytes], name: str, *, bounded: bool) -> Iterator[bytes]:
    """Unless the caller bounds the size, a bomb is refused before any of its block is handed on."""
    member = zlib.decompressobj(wbits=31)
    allowed_bytes = _GZIP_GRACE_BYTES
    for packed in blocks:
        allowed_bytes = min(allowed_bytes, _GZIP_GRACE_BYTES) + MAX_GZIP_RATIO * len(packed)
        unpacked = []
        while packed:
            if member.eof:
                if not (packed := packed.lstrip(b"\0")):
                    break
                member = zlib.decompressobj(wbits=31)
            try:
                unpacked.append(member.decompress(packed, _BLOCK_BYTES))
            except zlib.error:
                raise InputError(f"{name}: the gzip data is damaged. Copy it again.") from None
            packed = member.unused_data if member.eof else member.unconsumed_tail
            if bounded:
                yield unpacked.pop()
            elif (allowed_bytes := allowed_bytes - len(unpacked[-1])) < 0:
                raise InputError(
                    f"{name}: the gzip data unpacks to over {MAX_GZIP_RATIO} times its size, "
                    "which is the limit. If it is the right file, unpack it first."
                )
        yield from unpacked
    yield member.flush()
    if not member.eof:
        raise CutShort(f"{name}: the gzip data ends early. Copy it again.")


def _decoder(head: bytes, name: str) -> codecs.IncrementalDecoder:
    for magic, what in _NOT_TEXT:
        if head.startswith(magic):
            raise InputError(f"{name} is {what}.")
    encoding = next((encoding for mark, encoding in _MARKS if head.startswith(mark)), None)
    if encoding is None and b"\0" in head:
        even, odd = head[0::2].count(0), head[1::2].count(0)
        if min(even, odd) or max(even, odd) < len(head) // 4:
            raise InputError(f"{name} is not a text file.")
        encoding = "utf-16-be" if even else "utf-16-le"
    if encoding is None:
        return codecs.getincrementaldecoder("utf-8")("thermald_rl.cp1252")
    return codecs.getincrementaldecoder(encoding)("replace")
