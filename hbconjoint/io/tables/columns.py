"""Columns of text, held as categoricals so that work is done once a label and not once a cell."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from functools import lru_cache
from itertools import chain, repeat

import numpy as np
import pandas as pd

from hbconjoint.study.errors import fold
from hbconjoint.study.labels import MISSING_WORDS, label_of
from hbconjoint.study.limits import LIMIT

_MISSING = MISSING_WORDS | {"#n/a", "#null!"}
PLAIN_NUMBER = re.compile(r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]{1,3})?")
_FEW = 20
_EXPONENT = re.compile(rb"e[-+][0-9]{2}\n")
_ZEROS = pd.Index(["0", ".0", "0.", *("0." + "0" * digits for digits in range(1, 19))], object)
_NARROW = str.maketrans("０１２３４５６７８９．－", "0123456789.-")
_TYPED = str.maketrans("‘’“”–—", "''\"\"--")
_GUARDED = re.compile(r"'+[-=+@]")
_PRIVATE_NAME = re.compile(
    r"^sys_|(pass(word|wd|wort|code)|pwd)[ _]?(hash|\d*)$|^(ip|pw)$|(ip|e-?mail)[ _.-]?addr"
    r"|^recipient[ _]?(email|firstname|lastname)|user[ _.-]?(name|agent)|phone[ _.-]?(number|no)$"
    r"|^location[ _.]?(latitude|longitude|accuracy)$|^external[ _.]?(data[ _.]?)?reference$"
    r"|^prolific|^(worker|assignment|hit|panel|panell?ist|mturk|transaction)[ _.-]?id$"
)
_PLACE_NAME = re.compile(r"lat(itude)?|lo?ng(itude)?|lon|geoip.*|(zip|post(al)?)[ _]?code|zip")
_PERSONAL_TOPIC = re.compile(
    r"^(name|[a-z]{0,2}id|session[ _]?id|study[ _]?id)$|(?<![a-z])(address|"
    r"street|zip|post(al)?[ _]?code|(la|longi)t[iu]|(first|last|full|your)[ _]?name|surname|"
    r"your (e-?mail|phone)|prolific|mturk|(worker|panel|panell?ist)[ _]?id)"
)
_CELL_ERROR = re.compile(
    r"#(N/A|NV|(REF|DIV/0|VALUE|NUM|SPILL|CALC|BEZUG|WERT|ZAHL)!|NAME\?|.* in cell [A-Z]+\d+)"
)
_PRIVATE_VALUE = re.compile(r"[^@\s]+@[^@\s]+\.[a-z]{2,}|(\d{1,3}\.){3}\d{1,3}", re.IGNORECASE)


def categorical(codes: np.ndarray, labels: Sequence[str]) -> pd.Categorical:
    """A column from distinct `labels` and a position in them for each row, -1 if blank."""
    kind = _kind(tuple(labels)) if len(labels) < _FEW else _kind.__wrapped__(labels)
    return pd.Categorical.from_codes(codes, dtype=kind, validate=False)


@lru_cache(maxsize=1024)
def _kind(labels: Sequence[str]) -> pd.CategoricalDtype:
    """Checking categories takes longer than all else, and an export's columns share theirs."""
    return pd.CategoricalDtype(pd.Index(labels, object, copy=False, tupleize_cols=False))


def labels_in(column: pd.Categorical) -> list[str]:
    return column.categories.tolist()


def texts(column: pd.Categorical) -> np.ndarray:
    """(R,) each cell's text; '' where blank."""
    return np.append(column.categories.to_numpy(object), "")[column.codes]


def per_cell(column: pd.Categorical, meaning: Callable[[str], object], blank: object) -> np.ndarray:
    """(R,) the `meaning` of each cell's label."""
    return np.array([*map(meaning, labels_in(column)), blank])[column.codes]


def is_missing(label: str) -> bool:
    """Whether this stands for a missing number. Among levels it is a word like any other."""
    return label.casefold() in _MISSING


def given_labels(column: pd.Categorical) -> list[str]:
    """The labels but for those that stand for a missing number."""
    return [label for label in labels_in(column) if not is_missing(label)]


def counts_up(column: pd.Categorical) -> bool:
    """Whether the cells are 1, 2, 3, ..."""
    return all(text == str(number) for number, text in enumerate(texts(column), 1))


def counts(column: pd.Categorical) -> np.ndarray:
    """How often each label occurs."""
    return np.bincount(column.codes.astype(np.intp) + 1, minlength=len(column.categories) + 1)[1:]


def relabel(
    column: pd.Categorical, labels: Sequence[str], order: Callable | None = None
) -> pd.Categorical:
    """Give each label a new text: equal ones merge, and '' is blank. `order` sorts the result."""
    if order is None and "" not in labels and labels == labels_in(column):
        return categorical(column.codes, labels) if column.categories.dtype != object else column
    distinct = list(filter(None, dict.fromkeys(labels)))
    distinct = order(distinct) if order else distinct
    place = dict(zip(distinct, range(len(distinct))))
    return _recoded(column, np.array([*map(place.get, labels, repeat(-1)), -1]), distinct)


def _recoded(column: pd.Categorical, position: np.ndarray, labels: Sequence[str]) -> pd.Categorical:
    narrow = position.astype(np.min_scalar_type(-len(labels) - 2))
    return categorical(narrow.take(column.codes), labels)


def without_unused(column: pd.Categorical) -> pd.Categorical:
    used = counts(column) > 0
    if used.all():
        return column
    position = np.append(np.where(used, np.cumsum(used) - 1, -1), -1)
    return _recoded(column, position, column.categories.to_numpy(object)[used])


def text_column(values: pd.Series) -> pd.Categorical:
    """Values of any type as the text that a CSV file would hold for them."""
    if isinstance(values.dtype, pd.CategoricalDtype):
        codes, distinct = values.cat.codes.to_numpy(), values.cat.categories
    else:
        try:
            codes, distinct = pd.factorize(values)
        except TypeError:  # cells that are lists
            codes, distinct = pd.factorize(values.map(str))
    if distinct.dtype == np.float32:
        distinct = distinct.to_numpy().astype(str).astype(float)
    labels = [x if isinstance(x, str) else label_of(x) for x in distinct.tolist()]
    return relabel(pd.Categorical.from_codes(codes, range(len(labels)), validate=False), labels)


def trimmed(label: str) -> str:
    """A cell without padding, or the apostrophe that keeps it from being a formula."""
    label = label.strip()
    if not label.isascii():
        label = label.strip("\ufeff\u200b\u200e\u200f").strip()
        if PLAIN_NUMBER.fullmatch(narrow := label.translate(_NARROW)):
            label = narrow
    if label[:1] == "'" and _GUARDED.match(label):
        return label[1:]
    is_text_formula = label[:2] == '="' and label[-1] == '"' and label[2:-1].isalnum()  # ="007"
    return label[2:-1] if is_text_formula else label


def all_trimmed(labels: list[str]) -> list[str]:
    """`trimmed`, which passes over long stretches of numbers at once."""
    parts = (labels[at : at + LIMIT] for at in range(0, len(labels), LIMIT))
    return list(chain.from_iterable(x if are_decimals(x) else map(trimmed, x) for x in parts))


def guarded(label: str) -> str:
    """A label that a spreadsheet will not run as a formula; `trimmed` gives it back."""
    is_negative = label[:1] == "-" and PLAIN_NUMBER.fullmatch(label)
    return f"'{label}" if _GUARDED.match(f"'{label}") and not is_negative else label


def plain(label: str) -> str:
    """A number as a spreadsheet holds it: '2.50' is '2.5', and '1.0' is '1'."""
    if label.isdecimal() or not PLAIN_NUMBER.fullmatch(label):
        return label
    return f"{float(label) + 0.0:.15g}"


def plain_if_numbers(labels: list[str]) -> list[str]:
    """`plain`, unless words among the labels show that '1.10' is a name."""
    return list(map(plain, labels)) if are_numbers(labels) else labels


def is_number(label: str) -> bool:
    return bool(PLAIN_NUMBER.fullmatch(label))


def are_numbers(labels: Sequence[str]) -> bool:
    if not all(map(PLAIN_NUMBER.fullmatch, labels[:LIMIT])):
        return False
    return len(labels) <= LIMIT or are_decimals(labels) or all(map(PLAIN_NUMBER.fullmatch, labels))


def are_decimals(labels: Sequence[str]) -> bool:
    """Whether all are like 12, -0.5 or 1.5e-05, told without a loop. A no may be wrong."""
    text = "\n".join(["", *labels, ""]).encode(errors="replace")
    if b"e" in text:
        text = _EXPONENT.sub(b"\n", text)
    text = text.replace(b"\n-", b"\n")
    signs = text.translate(None, b"0123456789")
    is_clean = not signs.translate(None, b".\n") and b".." not in signs
    is_whole = signs.count(b"\n") == len(labels) + 1 and b"\n\n" not in text
    return is_clean and is_whole and b"\n.\n" not in text


def is_measure(column: pd.Categorical) -> bool:
    """Whether a column has so many different numbers that they cannot be levels."""
    return len(column.categories) > LIMIT and are_decimals(labels_in(column))


def in_numeric_order(column: pd.Categorical) -> pd.Categorical:
    """A column of numbers with its labels sorted, but otherwise as written."""
    order = np.argsort(column.categories.to_numpy(object).astype(float))
    position = np.full(len(order) + 1, -1)
    position[order] = np.arange(len(order))
    return _recoded(column, position, column.categories.take(order))


def zeros_in(column: pd.Categorical) -> np.ndarray:
    """(R,) the cells that hold 0."""
    codes = column.categories.get_indexer(_ZEROS)
    return np.isin(column.codes, codes[codes >= 0])


def spelling(label: str) -> str:
    """What is the same in 'Sony', 'sony ' and 'SONY'."""
    return fold(unicodedata.normalize("NFKC", label).translate(_TYPED))


def is_private(name: str, column: pd.Categorical) -> bool:
    """Whether a column holds passwords, addresses or a survey system's own fields."""
    sample = labels_in(column)[:20]
    has_addresses = sum(bool(_PRIVATE_VALUE.fullmatch(x[:200])) for x in sample) > len(sample) / 2
    return has_addresses or bool(_PRIVATE_NAME.search(fold(name)))


def may_identify(name: str, question: str, column: pd.Categorical) -> bool:
    """Whether a column of a table with a row a person could tell who somebody is.

    Free text, time stamps and long codes could, whatever their heading. Measures do not.
    """
    if is_private(name, column) or _PLACE_NAME.fullmatch(fold(name)):
        return True
    labels, filled = labels_in(column), np.count_nonzero(column.codes >= 0)
    if 2 * len(labels) <= filled:
        return False
    if any(_PERSONAL_TOPIC.search(fold(text)) for text in (name, question)):
        return True
    if all(map(str.isdecimal, labels)):
        return len(set(map(len, labels))) == 1 and len(labels[0]) > 5 and len(labels) == filled
    is_text = not are_numbers(given_labels(column))
    return is_text and (len(labels) > 9 or len(labels) == filled)


def is_error(label: str) -> bool:
    """Whether a cell holds a spreadsheet's error in place of a value."""
    return label[:1] == "#" and bool(_CELL_ERROR.fullmatch(label))


def errors_in(column: pd.Categorical) -> list[int]:
    """The codes of the labels that are errors."""
    labels = labels_in(column)
    return [i for i, x in enumerate(labels) if is_error(x)] if "#" in "".join(labels) else []
