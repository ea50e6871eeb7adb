"""The bytes of a text file as blocks of whole lines, whatever its encoding and line ends."""

import codecs
import collections
import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import BinaryIO, TypeVar

import numpy as np

T = TypeVar("T")
BLOCK_BYTES = 2**21
_LONGEST_LINE = 2**20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_TEXT_BYTES = bytes(range(32, 256)) + b"\t\n\r\f\x1a"


def decode(text: bytes) -> str:
    """Return the text as UTF-8 or, failing that, as Windows-1252."""
    try:
        return text.decode()
    except UnicodeDecodeError:
        return text.decode("cp1252", errors="replace")


def blocks(file: BinaryIO, encoding: str | None) -> Iterator[bytes]:
    """Yield blocks of whole lines. Only the file's last line can lack its line feed."""
    rest, returns = b"", b""
    for index, chunk in enumerate(_chunks(file, encoding)):
        if index == 0:
            chunk = chunk.replace(codecs.BOM_UTF8, b"", 2)
            _refuse_binary(chunk[:4096])
        chunk, returns = returns + chunk, b""
        if b"\r" in chunk:
            # A line feed may follow in the next chunk.
            returns = b"\r" * chunk[-2:].count(b"\r") if chunk.endswith(b"\r") else b""
            chunk = _line_feeds(chunk[: len(chunk) - len(returns)])
        end = chunk.rfind(b"\n") + 1
        if len(rest) + (chunk.find(b"\n") if end else len(chunk)) > _LONGEST_LINE:
            raise ValueError("it has a line of over 1 MB; save it with one sample in each row")
        if end:
            yield b"".join((rest, memoryview(chunk)[:end]))
        rest = chunk[end:] if end else rest + chunk
    if rest := rest.rstrip(b"\x1a\0"):  # DOS's end mark, or what a power cut leaves.
        yield rest + b"\n" * bool(returns)


def map_in_threads(parse: Callable[[bytes], T], blocks: Iterable[bytes]) -> Iterator[T]:
    """Yield each block's result in order, with only a few blocks in memory at a time."""
    workers = min(os.cpu_count() or 1, 4)  # More would only wait for the interpreter's lock.
    pending: collections.deque[Future[T]] = collections.deque()
    with ThreadPoolExecutor(workers) as pool:
        for block in blocks:
            pending.append(pool.submit(parse, block))
            if len(pending) > 2 * workers:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()


def _line_feeds(chunk: bytes) -> bytes:
    if b"\n" not in chunk:
        return chunk.replace(b"\r", b"\n")
    stripped = chunk.replace(b"\r", b"")
    # Counting is quicker than replacing pairs, and nearly every return is part of one.
    if len(chunk) - len(stripped) == _count_pairs(chunk):
        return stripped
    return chunk.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")


def _count_pairs(chunk: bytes) -> int:
    data = np.frombuffer(chunk, np.uint8)
    return int(np.count_nonzero((data[:-1] == ord("\r")) & (data[1:] == ord("\n"))))


def _chunks(file: BinaryIO, encoding: str | None) -> Iterator[bytes]:
    """Yield the bytes, turned to UTF-8 if the encoding is given or is a wide one."""
    chunk = file.read(BLOCK_BYTES)
    encoding = encoding or _wide_encoding(chunk)
    decoder = codecs.getincrementaldecoder(encoding)() if encoding else None
    try:
        while chunk:
            yield decoder.decode(chunk).encode() if decoder else chunk
            chunk = file.read(BLOCK_BYTES)
    except UnicodeError:
        raise ValueError(f"it is not {encoding} text; give encoding (--encoding)") from None


def _wide_encoding(start: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows as a zero beside each digit.
    even, odd = start[0:4096:2], start[1:4096:2]
    for zeros, letters, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > 0.7 * len(zeros) and letters.count(0) < 0.05 * len(letters):
            return encoding
    return None


def _refuse_binary(start: bytes) -> None:
    start = start.rstrip(b"\0") or start
    if len(start.translate(None, _TEXT_BYTES)) > max(2, 0.02 * len(start)):
        raise ValueError(
            "it is a binary file of an unknown kind; save it as text, .xlsx or .npy, or give "
            "encoding (--encoding) if it is text"
        )
