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
_PACKED: dict[bytes, Callable] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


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
        data = path.read_bytes()
        for magic, unpack in _PACKED.items():
            if data.startswith(magic):
                data = unpack(io.BytesIO(data)).read(MAX_BYTES + 1)
                break
        check_size(path, len(data))
        if data.startswith(b"PK\x03\x04"):
            archive = zipfile.ZipFile(io.BytesIO(data))
            members = [m for m in archive.infolist() if not m.is_dir() and not m.filename.startswith("__MACOSX")]
            check_size(path, sum(member.file_size for member in members))
            if len(members) == 1:
                data = archive.read(members[0])
    except (OSError, EOFError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as error:
        raise InputError(f"{path} cannot be read: {error}. Check its permissions, or export it again.") from error
    if not data.strip():
        raise InputError(f"{path} is empty. Export it again.")
    return data


def decode(path: Path, data: bytes, encoding: str | None = None) -> tuple[str, list[str]]:
    """Return the text, and a note if its encoding had to be guessed."""
    head = data[:2000]
    marked = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    if not marked and head.count(0) > len(head) / 3:
        marked = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        return data.decode(encoding or marked or "utf-8").lstrip("\ufeff"), []
    except (UnicodeDecodeError, LookupError) as error:
        if encoding or marked:
            raise InputError(f"{path} is not {encoding or marked} text: {error}. Save it again as UTF-8.") from error
    import charset_normalizer

    sample = b"\n".join([line for line in data[:5_000_000].splitlines() if not line.isascii()][:200])
    # A few accented letters cannot tell code pages apart; among those that fit, Western Windows is the likeliest.
    western = charset_normalizer.from_bytes(sample, cp_isolation=["cp1252"], threshold=0.5).best()
    best = western or charset_normalizer.from_bytes(sample).best()
    guess = best.encoding if best else "latin-1"
    note = f"{path.name} is not UTF-8 and was read as {guess}. If names look wrong, set its `encoding` key."
    return data.decode(guess, errors="replace"), [note]
