"""What an .xlsx file says of cells that calamine gives as blank: errors and bare formulas."""

import io
import re
import zlib
from collections.abc import Iterator
from xml.etree.ElementTree import ParseError
from zipfile import BadZipFile, ZipFile

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import fromstring

_SUSPECT = re.compile(rb"""t=["']e["']|[<:]f[ >/]""")
_CELL = re.compile(rb"<(?:\w+:)?c (?P<tag>[^>]*[^/>])>(?P<body>.*?)</(?:\w+:)?c>", re.DOTALL)
_ADDRESS = re.compile(rb"""\br=["']([A-Z]{1,3})(\d{1,7})["']""")
_KIND = re.compile(rb"""\bt=["'](\w+)["']""")
_VALUE = re.compile(rb"<(?:\w+:)?v(?: [^>]*)?>([^<]+)<")
_FORMULA = re.compile(rb"<(?:\w+:)?f[ >/]")
_NO_VALUE = "#FORMULA without a stored value"
_SPSS_BLANK = b"#NULL!"


def broken_cells(data: bytes, sheet: str) -> Iterator[tuple[int, int, str]]:
    """The row and column, from 0, of each such cell, and a text like '#REF! in cell D3'.

    A column's cells all get the text of its first, so that they stay one label.
    """
    xml, is_uncalculated = _sheet_xml(data, sheet)
    texts: dict[int, str] = {}
    for tag, fault in _faults(xml, is_uncalculated) if _SUSPECT.search(xml) else ():
        if address := _ADDRESS.search(tag):
            letters, row = address[1].decode(), int(address[2])
            column = sum((ord(x) - 64) * 26**i for i, x in enumerate(reversed(letters))) - 1
            yield row - 1, column, texts.setdefault(column, f"{fault} in cell {letters}{row}")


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
