"""Read a user's file into memory, within a size limit, and decode it."""

import bz2
import codecs
import gzip
import hashlib
import io
import lzma
import os
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path

from jaxev.errors import InputError

MAX_BYTES = 500_000_000  # after decompression

_DECOMPRESSORS: dict[bytes, Callable] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
_ZIP_SIGNATURE = b"PK\x03\x04"
# UTF-32 comes first, since its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# An encoding is judged from a sample, so that a large file takes no longer than a small one.
_UTF16_SAMPLE_BYTES = 2000
_CODE_PAGE_SAMPLE_BYTES = 5_000_000
_CODE_PAGE_SAMPLE_LINES = 200
_WESTERN_MAX_CHAOS = 0.5  # more lenient than charset_normalizer's own 0.2


def check_size(path: Path, size: int) -> None:
    if size > MAX_BYTES:
        raise InputError(f"{path} holds more than {MAX_BYTES // 10**6} MB. Cut it down to the period that you need.")


def check_readable(path: Path) -> None:
    if not path.is_file() or not os.access(path, os.R_OK):
        raise InputError(f"{path} is not a file that can be read. Check the path; it is taken from {Path.cwd()}.")
    check_size(path, path.stat().st_size)


def file_hash(name: str) -> str:
    path = Path(name).expanduser()
    check_readable(path)
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def read_bytes(path: Path) -> bytes:
    """The file's content, unpacked if it is gzip, bzip2, xz or a zip of one file. A workbook stays zipped."""
    check_readable(path)
    try:
        data = _decompressed(path.read_bytes())
        check_size(path, len(data))
        if data.startswith(_ZIP_SIGNATURE):
            data = _unzipped(path, data)
    except (OSError, EOFError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as error:
        raise InputError(f"{path} cannot be read: {error}. Check its permissions, or export it again.") from error
    if not data.strip():
        raise InputError(f"{path} is empty. Export it again.")
    return data


def _decompressed(data: bytes) -> bytes:
    """Stop one byte past the limit, so that a small file cannot fill the memory."""
    for signature, open_compressed in _DECOMPRESSORS.items():
        if data.startswith(signature):
            return open_compressed(io.BytesIO(data)).read(MAX_BYTES + 1)
    return data


def _unzipped(path: Path, data: bytes) -> bytes:
    """The archive's only file, or the archive itself if it has several."""
    archive = zipfile.ZipFile(io.BytesIO(data))
    members = [
        member for member in archive.infolist() if not member.is_dir() and not member.filename.startswith("__MACOSX")
    ]
    check_size(path, sum(member.file_size for member in members))
    return archive.read(members[0]) if len(members) == 1 else data


def decode(path: Path, data: bytes, encoding: str | None = None) -> tuple[str, list[str]]:
    """Return the text, and a note if its encoding had to be guessed."""
    known = encoding or _evident_encoding(data)
    try:
        return data.decode(known or "utf-8").lstrip("\ufeff"), []
    except (UnicodeDecodeError, LookupError) as error:
        if known:
            raise InputError(f"{path} is not {known} text: {error}. Save it again as UTF-8.") from error
    guess = _guessed_code_page(data)
    note = f"{path.name} is not UTF-8 and was read as {guess}. If names look wrong, set its `encoding` key."
    return data.decode(guess, errors="replace"), [note]


def _evident_encoding(data: bytes) -> str | None:
    """From a byte order mark, or from the zero that UTF-16 puts beside each ASCII character."""
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return encoding
    head = data[:_UTF16_SAMPLE_BYTES]
    if head.count(0) <= len(head) / 3:
        return None
    zeros_come_second = head[1::2].count(0) > head[::2].count(0)
    return "utf-16-le" if zeros_come_second else "utf-16-be"


def _guessed_code_page(data: bytes) -> str:
    import charset_normalizer

    telling_lines = [line for line in data[:_CODE_PAGE_SAMPLE_BYTES].splitlines() if not line.isascii()]
    sample = b"\n".join(telling_lines[:_CODE_PAGE_SAMPLE_LINES])
    # A few accented letters cannot tell code pages apart; among those that fit, Western Windows is the likeliest.
    western = charset_normalizer.from_bytes(sample, cp_isolation=["cp1252"], threshold=_WESTERN_MAX_CHAOS).best()
    best = western or charset_normalizer.from_bytes(sample).best()
    return best.encoding if best else "latin-1"
