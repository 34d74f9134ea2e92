"""Bytes to text, for every reader."""

import codecs
from pathlib import Path

from fastjpm.errors import InputError, shown, warn_of_input
from fastjpm.storage.inputs import note_read

# UTF-32 first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path, limit: int) -> bytes:
    note_read(path)
    try:
        if path.stat().st_size <= limit:
            with path.open("rb") as file:
                data = file.read(limit + 1) if not path.is_file() else file.read()  # a pipe has no size
            if len(data) <= limit:
                return data
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read: {getattr(error, 'strerror', None) or error}") from None
    raise InputError(f"{path}: is larger than the limit of {limit >> 20} MiB")


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:4096]
    if head.count(0) > len(head) // 4:  # UTF-16 with no mark: ASCII leaves every other byte zero
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    return None


def _refuse_if_mixed(data: bytes, path: Path) -> None:
    """Mostly UTF-8 with a stray byte is damaged. As Windows-1252 it would read without an error, and wrongly."""
    text = data.decode("utf-8", "replace")
    broken = text.count("\ufffd")
    if len(text) - len(text.encode("ascii", "ignore")) > 2 * broken:
        line = text.count("\n", 0, text.index("\ufffd")) + 1
        raise InputError(f"{path}, line {line}: is not UTF-8, though the rest is; mend it, or set the encoding option")


def decode(data: bytes, path: Path, encoding: str | None = None) -> str:
    """Unmarked text that is not UTF-8 is taken as Windows-1252, with a warning."""
    known = encoding or _marked_encoding(data)
    for candidate in [known] if known else ["utf-8", "cp1252"]:
        try:
            text = data.decode(candidate)
        except LookupError:
            raise InputError(f"encoding = {shown(encoding)}: unknown encoding") from None
        except UnicodeError:
            continue
        if "\0" in text:
            continue
        if candidate == "cp1252" and not known:
            _refuse_if_mixed(data, path)
            note = f"{path} is not UTF-8, and was read as Windows-1252. If names look wrong, save it as UTF-8."
            warn_of_input(note, stacklevel=2)
        return text.lstrip("\ufeff").rstrip("\x1a")
    raise InputError(f"{path}: is not {known or 'UTF-8, UTF-16 or Windows-1252'} text; save it as UTF-8")


def read_text(path: Path, limit: int) -> str:
    return decode(read_bytes(path, limit), path)
