"""Workbooks of any format: which reader takes one, and whether it has the sheet that is wanted."""

import io
import zipfile
from pathlib import Path

from fastjpm.errors import InputError, shown, suggest
from fastjpm.runtime.extras import MissingExtraError
from fastjpm.tables.cells import Reading
from fastjpm.tables.formats import ods, xls, xlsx

LARGEST_UNPACKED = 256 << 20
_ZIP = b"PK\x03\x04"  # xlsx and ods
_COMPOUND_FILE = b"\xd0\xcf\x11\xe0"  # xls, and any workbook with a password
_XLSB_CONTENT = "xl/workbook.bin"


def is_workbook(data: bytes) -> bool:
    return data.startswith((_ZIP, _COMPOUND_FILE))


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


def readings(path: Path, data: bytes, wanted: str | None) -> list[Reading]:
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
