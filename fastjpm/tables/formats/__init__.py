"""The formats that a table can come in. Each gives the readings of a source."""

import io
import os
import zipfile
from pathlib import Path
from typing import NamedTuple

from fastjpm.errors import InputError, shown, suggest
from fastjpm.runtime.extras import MissingExtraError
from fastjpm.storage.paths import local_path
from fastjpm.tables.cells import LARGEST_TABLE, Reading, ReadOptions, TableSource
from fastjpm.tables.formats import delimited, frames, ods, xls, xlsx
from fastjpm.tables.text import read_bytes

LARGEST_UNPACKED = 256 << 20
_ZIP = b"PK\x03\x04"  # xlsx and ods
_COMPOUND_FILE = b"\xd0\xcf\x11\xe0"  # xls, and any workbook with a password
_XLSB_CONTENT = "xl/workbook.bin"


class Excerpt(NamedTuple):
    """Some lines of a CSV file, to be read in its name."""

    path: Path
    data: bytes


def name_of(source: TableSource) -> str:
    """What messages call the source."""
    if isinstance(source, Excerpt):
        return str(source.path)
    return str(local_path(source)) if isinstance(source, str | os.PathLike) else frames.NAME


def _sheets(path: Path, data: bytes) -> list[Reading]:
    if data.startswith(_COMPOUND_FILE):
        return xls.sheets(path, data)
    archive = zipfile.ZipFile(io.BytesIO(data))
    if sum(entry.file_size for entry in archive.infolist()) > LARGEST_UNPACKED:
        raise InputError(f"{path}: unpacks to more than the limit of {LARGEST_UNPACKED >> 20} MiB")
    if ods.CONTENT in archive.namelist():
        return ods.sheets(path, archive)
    if _XLSB_CONTENT in archive.namelist():
        raise InputError(f"{path}: is an xlsb workbook, which cannot be read; save it as xlsx")
    return xlsx.sheets(path, data, archive)


def _workbook_readings(path: Path, data: bytes, wanted: str | None) -> list[Reading]:
    try:
        sheets = _sheets(path, data)
    except (InputError, MissingExtraError):
        raise
    except Exception as error:  # a damaged workbook can fail in any of the libraries' parsers
        raise InputError(
            f"{path}: is not a readable xlsx, xls or ods workbook; it may be damaged, or have a password: {error}"
        ) from None
    names = [str(sheet.sheet) for sheet in sheets]
    if wanted is not None and wanted not in names:
        raise InputError(f"{path}: has no sheet {shown(wanted)}; {suggest(wanted, names)}")
    return sheets


def readings(source: TableSource, options: ReadOptions) -> list[Reading]:
    """A file is told by its content, since exports often carry the wrong ending."""
    if isinstance(source, Excerpt):
        return delimited.readings(source.path, source.data, options)
    if not isinstance(source, str | os.PathLike):
        return [frames.reading(source)]
    path = local_path(source)
    data = read_bytes(path, LARGEST_TABLE)
    if data.startswith((_ZIP, _COMPOUND_FILE)):
        return _workbook_readings(path, data, options.sheet)
    return delimited.readings(path, data, options)
