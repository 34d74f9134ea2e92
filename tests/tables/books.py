"""One description of a sheet, written as xlsx, xls and ods."""

import datetime
import io
import re
import struct
import zipfile
from typing import NamedTuple
from xml.sax.saxutils import escape, quoteattr

import openpyxl
import xlwt


class Cell(NamedTuple):
    value: object  # None under a formula that was never calculated. A text that starts with # is an error
    number_format: str = "General"
    formula: str = ""

    @property
    def is_error(self):
        return str(self.value).startswith("#")


class Page(NamedTuple):
    rows: list
    hidden_rows: tuple = ()  # from 0, as are all places here
    hidden_columns: tuple = ()
    merges: tuple = ()  # top, bottom, left, right
    is_hidden: bool = False

    def cells(self):
        return [[each if isinstance(each, Cell) else Cell(each) for each in row] for row in self.rows]

    def filled(self):
        for row, cells in enumerate(self.cells()):
            yield from ((row, at, cell) for at, cell in enumerate(cells) if cell.value is not None or cell.formula)


def zipped(parts):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        for name, data in parts.items():
            archive.writestr(name, data)
    return file.getvalue()


def xlsx(pages, from_1904=False):
    book = openpyxl.Workbook()
    book.remove(book.active)
    if from_1904:
        book.epoch = datetime.datetime(1904, 1, 1)
    for name, page in pages.items():
        sheet = book.create_sheet(name)
        sheet.sheet_state = "hidden" if page.is_hidden else "visible"
        for row, at, cell in page.filled():
            value = f"={cell.formula}" if cell.formula else cell.value
            sheet.cell(row + 1, at + 1, value).number_format = cell.number_format
        for row in page.hidden_rows:
            sheet.row_dimensions[row + 1].hidden = True
        for at in page.hidden_columns:
            sheet.column_dimensions[chr(ord("A") + at)].hidden = True
        for top, bottom, left, right in page.merges:
            sheet.merge_cells(start_row=top + 1, end_row=bottom + 1, start_column=left + 1, end_column=right + 1)
    book.save(file := io.BytesIO())
    with zipfile.ZipFile(file) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    for number, page in enumerate(pages.values(), 1):  # openpyxl cannot store the value of a formula
        name = f"xl/worksheets/sheet{number}.xml"
        for row, at, cell in page.filled():
            if cell.formula and cell.value is not None:
                kind = "e" if cell.is_error else "str" if isinstance(cell.value, str) else "n"
                pattern = rf'(<c r="{chr(ord("A") + at)}{row + 1}"[^>]*)>(<f>[^<]*</f>)(?:<v ?/>|<v></v>)'
                parts[name] = re.sub(pattern.encode(), rf'\1 t="{kind}">\2<v>{cell.value}</v>'.encode(), parts[name])
    return zipped(parts)


_XLS_ERRORS = {"#N/A": 0x2A, "#DIV/0!": 0x07}
_XLS_NO_VALUE = struct.pack("<Q", 0xFFFF000000000003)


def xls(pages, from_1904=False):
    book, results = xlwt.Workbook(), []
    book.dates_1904 = from_1904
    for name, page in pages.items():
        sheet = book.add_sheet(name, cell_overwrite_ok=True)
        sheet.visibility = int(page.is_hidden)
        for merge in page.merges:
            sheet.merge(*merge)
        for row, at, cell in page.filled():
            style = xlwt.easyxf(num_format_str=cell.number_format)
            if cell.formula:
                sheet.write(row, at, xlwt.Formula(cell.formula), style)
                results.append(cell)
            elif cell.is_error:
                sheet.row(row).set_cell_error(at, _XLS_ERRORS[cell.value])
            else:
                sheet.write(row, at, cell.value, style)
        for row in page.hidden_rows:
            sheet.row(row).hidden = True
        for at in page.hidden_columns:
            sheet.col(at).hidden = True
    if any(cell.value is not None for cell in results):
        book.owner = "A planner"  # who has let a spreadsheet program calculate
    book.save(file := io.BytesIO())
    data, *after_formulas = file.getvalue().split(_XLS_NO_VALUE)  # nor can xlwt
    for cell, rest in zip(results, after_formulas, strict=True):
        if cell.is_error:
            data += struct.pack("<BxB3xH", 2, _XLS_ERRORS[cell.value], 0xFFFF) + rest
        else:
            data += (_XLS_NO_VALUE if cell.value in (None, "") else struct.pack("<d", cell.value)) + rest
    return data


_ODS_SPACES = " ".join(
    [
        *(f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"' for name in ("office", "table", "text")),
        'xmlns:style="urn:oasis:names:tc:opendocument:xmlns:style:1.0"',
        'xmlns:number="urn:oasis:names:tc:opendocument:xmlns:datastyle:1.0"',
        'xmlns:calcext="urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0"',
    ]
)
_ODS_STYLES = """
<style:style style:name="hidden" style:family="table"><style:table-properties table:display="false"/></style:style>
<number:number-style style:name="N1"><number:number number:display-factor="1000"/></number:number-style>
<number:time-style style:name="N2" number:truncate-on-overflow="false"><number:hours/></number:time-style>
<style:style style:name="thousands" style:family="table-cell" style:data-style-name="N1"/>
<style:style style:name="duration" style:family="table-cell" style:data-style-name="N2"/>
"""


def ods_of(body):
    styles = f"<office:automatic-styles>{_ODS_STYLES}</office:automatic-styles>"
    sheets = f"<office:body><office:spreadsheet>{body}</office:spreadsheet></office:body>"
    return zipped({"content.xml": f"<office:document-content {_ODS_SPACES}>{styles}{sheets}</office:document-content>"})


def _ods_value(cell, epoch):
    value, number_format = cell.value, cell.number_format
    if isinstance(value, str):
        return 'office:value-type="string"' + ' office:string-value="" calcext:value-type="error"' * cell.is_error
    if isinstance(value, bool):
        return f'office:value-type="boolean" office:boolean-value="{str(value).lower()}"'
    if "yyyy" in number_format:
        return f'office:value-type="date" office:date-value="{(epoch + datetime.timedelta(value)).isoformat()}"'
    if ":mm" in number_format:
        style = ' table:style-name="duration"' * ("[h]" in number_format)
        return f'office:value-type="time" office:time-value="PT{round(value * 1440)}M"{style}'
    style = ' table:style-name="thousands"' * number_format.endswith(",")
    return f'office:value-type="{"percentage" if number_format == "0%" else "float"}" office:value="{value}"{style}'


def _ods_cell(cell, spans, epoch):
    attributes = [spans, "" if cell.value is None else _ods_value(cell, epoch)]
    if cell.formula:
        formula = re.sub(r"[A-Z]\d+(:[A-Z]\d+)?", lambda cells: f"[.{cells[0].replace(':', ':.')}]", cell.formula)
        attributes.append(f"table:formula={quoteattr('of:=' + formula.replace(',', ';'))}")
    text = f"<text:p>{escape(cell.value)}</text:p>" if isinstance(cell.value, str) else ""
    return f"<table:table-cell {' '.join(attributes)}>{text}</table:table-cell>"


def ods(pages, from_1904=False):
    epoch = datetime.datetime(1904, 1, 1) if from_1904 else datetime.datetime(1899, 12, 30)
    hidden = ' table:visibility="collapse"'
    xml = f'<table:calculation-settings><table:null-date table:date-value="{epoch.date()}"/>'
    xml += "</table:calculation-settings>"
    for name, page in pages.items():
        spans = {
            (top, left): f'table:number-rows-spanned="{bottom - top + 1}" '
            f'table:number-columns-spanned="{right - left + 1}"'
            for top, bottom, left, right in page.merges
        }
        xml += f'<table:table table:name="{name}" table:style-name="{"hidden" if page.is_hidden else "plain"}">'
        xml += "".join(f"<table:table-column{hidden * (at in page.hidden_columns)}/>" for at in range(26))
        for row, cells in enumerate(page.cells()):
            xml += f"<table:table-row{hidden * (row in page.hidden_rows)}>"
            xml += "".join(_ods_cell(cell, spans.get((row, at), ""), epoch) for at, cell in enumerate(cells))
            xml += "</table:table-row>"
        xml += "</table:table>"
    return ods_of(xml)


WRITERS = {"xlsx": xlsx, "xls": xls, "ods": ods}
