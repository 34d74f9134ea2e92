"""CSV and its kin."""

import csv
import io
import re
from pathlib import Path

from fastjpm.errors import InputError
from fastjpm.tables.cells import DELIMITERS, RawRows, Reading, ReadOptions, trimmed
from fastjpm.tables.text import decode

_MARKUP = re.compile(r"\s*<(?:\?xml|!doctype|html|table)[\s>]", re.IGNORECASE)  # many exports named .xls are such


def _rows(path: Path, text: str, delimiter: str) -> RawRows:
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)
    has_odd_quotes = text.count('"') % 2
    number = 1
    try:
        for cells in reader:
            spans_lines = reader.line_num > number
            if spans_lines and has_odd_quotes and any(cell.count(delimiter) > 1 and "\n" in cell for cell in cells):
                raise csv.Error("a quotation mark is never closed")
            yield number, cells
            number = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{path}, row {number}: not valid CSV: {error}") from None


def readings(path: Path, data: bytes, options: ReadOptions) -> list[Reading]:
    """One for each delimiter that the file may have."""
    text = decode(data, path, options.encoding)
    if _MARKUP.match(text):
        raise InputError(f"{path}: is HTML or XML; open it in a spreadsheet program, and save it as xlsx or CSV")
    delimiter = "\t" if options.delimiter == "tab" else options.delimiter
    if hint := re.match(r'"?sep=([,;\t|])"?', text, re.IGNORECASE):  # Excel's own marker
        text = text[hint.end() :]
        delimiter = delimiter or hint[1]
    candidates = [delimiter] if delimiter else DELIMITERS
    return [Reading(trimmed(path, _rows(path, text, each)), delimiter=each) for each in candidates]
