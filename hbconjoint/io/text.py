"""From a file's bytes to its text, in whatever encoding it was saved."""

import codecs
import gzip
import re
import zlib
from itertools import islice
from os import PathLike
from pathlib import Path

from hbconjoint.study.errors import StudyError
from hbconjoint.study.limits import check_memory, machine_memory

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_WESTERN = ("cp1252", "cp1250", "mac_roman", "cp850")
_ALPHABETS = ["cp1251", "cp1253", "cp1255", "cp1256", "cp874"]
_EAST_ASIAN = ["cp932", "gb18030", "cp949", "big5"]
# What a wrong Western code page leaves behind: a sign or a capital inside a word.
_GARBLED = re.compile(
    r"[a-z][À-ÞŠŽŒŸ]|[^\W\d_][^\w\s\x00-\x7f’–—]+[^\W\d_]|[a-z][³¹ºª¼½¾][a-z]|[ƒ†‡ˆ‰˜¤¦¨¬¯¸]"
)
_WITH_SHEET = re.compile(r"(.+\.xls[xmb]?)#([^/\\]+)", re.IGNORECASE)
_STRAY = re.compile("[\udc80-\udcff]")
_BYTES_IN_MEMORY = 12


def split_sheet(source: object) -> tuple[object, str | None]:
    """A workbook and one of its sheets, from 'study.xlsx#People'; any other source as it is."""
    match = _WITH_SHEET.fullmatch(str(source)) if isinstance(source, str | PathLike) else None
    return (match[1], match[2]) if match else (source, None)


def path_of(source: object) -> Path:
    """The path of an existing file."""
    if not isinstance(source, str | PathLike):
        raise StudyError(f"Give a file's path or a DataFrame, not a {type(source).__name__}.")
    path = Path(source).expanduser()
    if path.is_dir():
        raise StudyError(f"{path} is a folder. Name a file in it.")
    if not path.exists():
        raise StudyError(f"{path} does not exist. Check the name and the folder.")
    return path


def read_bytes(path: Path) -> bytes:
    """A file's content, unpacked if it is gzipped, and refused if it cannot fit in memory."""
    try:
        _check_size(path, path.stat().st_size)
        data = path.read_bytes()
        if data.startswith(b"\x1f\x8b"):
            with gzip.open(path) as packed:
                data = b""
                while len(data) < machine_memory() and (more := packed.read(2**26)):
                    data += more
                    _check_size(path, len(data))
    except (OSError, EOFError, zlib.error) as error:
        raise StudyError(f"{path} cannot be read: {error}.") from None
    return data


def _check_size(path: Path, size: int) -> None:
    check_memory(size * _BYTES_IN_MEMORY, f"Reading {path.name}", "Export fewer columns or people.")


def read_text(path: Path, encoding: str | None = None) -> tuple[str, list[str]]:
    """A file's text, and a note if its encoding had to be inferred."""
    return decode(read_bytes(path), path.name, encoding)


def decode(data: bytes, name: str, encoding: str | None = None) -> tuple[str, list[str]]:
    """The text in `data`, and a note if its encoding had to be inferred."""
    notes = []
    encoding = encoding or _marked_encoding(data)
    if encoding is None and _is_mostly_utf8(data):
        data, encoding = _mended(data), "utf-8"
        notes.append(f"{name} mixes encodings; what is not UTF-8 was read as cp1252.")
    if encoding is None:
        encoding = _code_page(data)
        notes.append(
            f"{name} is not UTF-8, and was read as {encoding}. If labels look wrong, "
            "give its `encoding`."
        )
    try:
        text = data.decode(encoding)
    except LookupError:
        raise StudyError(f"{encoding!r} is not an encoding. Try 'utf-8' or 'cp1252'.") from None
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise StudyError(
            f"{name}, line {line}: this is not {encoding} text. Save the file as UTF-8, or give "
            "its `encoding`."
        ) from None
    text = text.lstrip("\ufeff").rstrip("\0\x1a")
    if text.startswith("```"):  # pasted with its code fence
        text = re.sub(r"(?m)^```\w*", "", text)
    if "\0" in text:
        raise StudyError(f"{name} is not a text file. Save it as CSV, .xlsx, .sav or .dta.")
    return text, notes


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    even, odd = data[0:4096:2].count(0), data[1:4096:2].count(0)
    if abs(even - odd) > min(len(data), 4096) / 8:
        return "utf-16-be" if even > odd else "utf-16-le"
    is_utf8 = data.isascii() or data.decode(errors="ignore").encode() == data
    return "utf-8" if is_utf8 else None


def _is_mostly_utf8(data: bytes) -> bool:
    text = data.decode(errors="surrogateescape")
    strays = len(_STRAY.findall(text))
    return len(text) - len(text.encode("ascii", "ignore")) >= 3 * strays


def _mended(data: bytes) -> bytes:
    def as_cp1252(stray: re.Match[str]) -> str:
        return stray[0].encode(errors="surrogateescape").decode("cp1252", "replace")

    return _STRAY.sub(as_cp1252, data.decode(errors="surrogateescape")).encode()


def _code_page(data: bytes) -> str:
    lines = islice((line for line in data.splitlines() if not line.isascii()), 20_000)
    cells = sorted({x for line in lines for x in re.split(rb'[,;\t"]', line) if not x.isascii()})
    sample = b"\n".join(cells[:2000])
    # Accents stand alone among plain letters; other scripts come in runs.
    letters = re.sub(rb"([\x80\xa3\xa5])\1+", b"$", sample)  # prices such as €€€
    runs = re.findall(rb"(?:[\x80-\xff]{2,}[@-~]?){2,}|[\x80-\xff]{3,}", letters)
    if sum(map(len, runs)) > len(re.findall(rb"[\x80-\xff]", sample)) / 2:
        from charset_normalizer import from_bytes

        are_words = all(re.fullmatch(rb"[\xc0-\xff][\xe0-\xff]+", run) for run in runs)
        pages = _ALPHABETS if are_words else _ALPHABETS + _EAST_ASIAN
        if best := from_bytes(sample, cp_isolation=pages).best():
            return best.encoding
    texts = {page: sample.decode(page, errors="replace") for page in _WESTERN}
    return min(texts, key=lambda x: len(_GARBLED.findall(texts[x])) + 9 * texts[x].count("\ufffd"))
