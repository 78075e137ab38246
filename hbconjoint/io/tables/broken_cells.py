"""What a workbook says of cells that calamine gives as blank: errors and bare formulas."""

import io
import re
import struct
import zlib
from collections.abc import Iterator
from xml.etree.ElementTree import ParseError
from zipfile import BadZipFile, ZipFile

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import fromstring
from xlsxwriter.utility import xl_cell_to_rowcol, xl_rowcol_to_cell

_SUSPECT = re.compile(rb"""t=["']e["']|[<:]f[ >/]""")
_CELL = re.compile(rb"<(?:\w+:)?c (?P<tag>[^>]*[^/>])>(?P<body>.*?)</(?:\w+:)?c>", re.DOTALL)
_ADDRESS = re.compile(rb"""\br=["']([A-Z]{1,3}[1-9]\d{0,6})["']""")
_KIND = re.compile(rb"""\bt=["'](\w+)["']""")
_VALUE = re.compile(rb"<(?:\w+:)?v(?: [^>]*)?>([^<]+)<")
_FORMULA = re.compile(rb"<(?:\w+:)?f[ >/]")
_NO_VALUE = "#FORMULA without a stored value"
_SPSS_BLANK = b"#NULL!"

XLS_MARK = b"\xd0\xcf\x11\xe0"
_XLS_SHEET = b"\x09\x08\x10\x00\x00\x06\x10\x00"  # the record that begins a worksheet
_XLS_ERRORS = {7: "#DIV/0!", 15: "#VALUE!", 23: "#REF!", 29: "#NAME?", 36: "#NUM!", 42: "#N/A"}
_XLS_RECORDS = (  # an error, and a formula that gave one: their row and column, and its code
    re.compile(rb"\x05\x02\x08\x00(...\x00)..(.)\x01", re.DOTALL),
    re.compile(rb"\x06\x00..(...\x00)..\x02\x00(.)\x00\x00\x00\xff\xff", re.DOTALL),
)

Cell = tuple[int, int, str]
"""A row and a column, from 0, and what is wrong there."""


def broken_cells(data: bytes, sheet: str, position: int) -> Iterator[Cell]:
    """Each such cell of a sheet, which has a `position` among the worksheets.

    The text is like '#REF! in cell D3'. A column's cells all get that of its first, so that they
    stay one label.
    """
    cells = _in_xls(data, position) if data.startswith(XLS_MARK) else _in_xlsx(data, sheet)
    texts: dict[int, str] = {}
    for row, column, fault in sorted(cells):
        text = f"{fault} in cell {xl_rowcol_to_cell(row, column)}"
        yield row, column, texts.setdefault(column, text)


def _in_xls(data: bytes, position: int) -> Iterator[Cell]:
    for records in data.split(_XLS_SHEET)[position + 1 : position + 2]:
        for place, (code,) in (found for x in _XLS_RECORDS for found in x.findall(records)):
            if code in _XLS_ERRORS:
                row, column = struct.unpack("<HH", place)
                yield row, column, _XLS_ERRORS[code]


def _in_xlsx(data: bytes, sheet: str) -> Iterator[Cell]:
    xml, is_uncalculated = _sheet_xml(data, sheet)
    for tag, fault in _faults(xml, is_uncalculated) if _SUSPECT.search(xml) else ():
        if address := _ADDRESS.search(tag):
            row, column = xl_cell_to_rowcol(address[1].decode())
            yield row, column, fault


def _faults(xml: bytes, is_uncalculated: bool) -> list[tuple[bytes, str]]:
    faults, zeros, formulas = [], [], 0
    for tag, body in _CELL.findall(xml):
        kind, value = (match and match[1] for match in (_KIND.search(tag), _VALUE.search(body)))
        if kind == b"e" and value != _SPSS_BLANK:
            faults.append((tag, (value or b"#VALUE!").decode(errors="replace")))
        elif _FORMULA.search(body):
            formulas += 1
            if value == b"0":
                zeros.append((tag, _NO_VALUE))
            elif value is None and kind not in (b"str", b"inlineStr"):  # those may be empty text
                faults.append((tag, _NO_VALUE))
    # Some programs store 0 for every formula, and ask the spreadsheet to calculate them.
    return faults + zeros * (is_uncalculated and len(zeros) == formulas)


def _sheet_xml(data: bytes, sheet: str) -> tuple[bytes, bool]:
    """A sheet's XML, empty for other kinds of workbook, and whether the book awaits calculation."""
    try:
        with ZipFile(io.BytesIO(data)) as book:
            index = fromstring(book.read("xl/workbook.xml"))
            links = fromstring(book.read("xl/_rels/workbook.xml.rels"))
            entry = next(x for x in index.iterfind(".//{*}sheet") if x.get("name") == sheet)
            link = next(value for name, value in entry.items() if name.endswith("}id"))
            target = next(x.get("Target", "") for x in links if x.get("Id") == link)
            xml = book.read(target[1:] if target.startswith("/") else f"xl/{target}")
    except (BadZipFile, KeyError, StopIteration, ParseError, DefusedXmlException, zlib.error):
        return b"", False
    return xml, any(x.get("fullCalcOnLoad") in ("1", "true") for x in index)
