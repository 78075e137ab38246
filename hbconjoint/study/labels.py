"""The order of labels, and the numbers written in them."""

import re
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from hbconjoint.study.errors import StudyError, listing

_CURRENCY = r"(?:[A-Z]{0,2}[$€£¥₹₩₽₺]|USD|EUR|GBP|CHF|JPY|CAD|AUD|SEK|NOK|DKK|PLN|kr\.?|zł)"
_AMOUNT = re.compile(
    rf"(?P<sign>[-−+]?|\((?=.*\)$))\s*"
    rf"(?P<currency>{_CURRENCY})?\s*(?P<late_sign>[-−]?)"
    r"(?P<digits>[.,]?\d(?:[\d.,'’ \u00a0\u202f]*\d)?)"
    r"(?P<last_sign>(?<![.,])[-−]$|)\s*(?P<unit>[^\d]*)"
)
MISSING_WORDS = {"na", "n/a", "n.a.", "nan", "null", "<na>", ".", "-", "–", "—"}
_MAGNITUDES = {"k", "m", "mn", "bn", "million", "thousand"}
_PLAIN_ID = re.compile(r"0|[1-9][0-9]{0,17}")
_WRITTEN_WITH = {
    ".": re.compile(r"(\d*|[1-9]\d{0,2}(,\d{3})+)(\.\d+)?"),
    ",": re.compile(r"(\d*|[1-9]\d{0,2}(\.\d{3})+)(,\d+)?"),
}


def natural_order(labels: Iterable[str]) -> list[str]:
    """Labels as a person would sort them: 2 before 10, '8 GB' before '16 GB'."""
    labels = sorted(labels)
    if all(map(str.isdecimal, labels)):  # long ids do not survive a float
        is_padded = any(label[0] == "0" != label for label in labels[:2])
        return sorted(labels, key=_digit_key if is_padded else len)
    values = numbers_if_any(labels)
    if values is not None:
        return [labels[i] for i in np.argsort(values, kind="stable").tolist()]
    return sorted(labels, key=_mixed_key)


def _digit_key(digits: str) -> tuple[int, str]:
    significant = digits.lstrip("0")
    return len(significant), significant


def _mixed_key(label: str) -> list:
    parts = re.split(r"(\d+)", label.casefold())
    return [_digit_key(part) if i % 2 else part for i, part in enumerate(parts)]


def id_index(ids: Sequence[str]) -> pd.Index:
    """Respondent ids as typed: integers where that loses nothing, else text."""
    if all(map(_PLAIN_ID.fullmatch, ids)):
        return pd.Index([int(text) for text in ids], dtype="int64", name="respondent")
    return pd.Index(list(ids), name="respondent")


def label_of(value: object) -> str:
    """The label that a cell stands for; 8.0 and 8 are the same level."""
    if isinstance(value, float | np.floating):
        return f"{value:.15g}"
    return str(value).strip()


def is_missing_word(label: str) -> bool:
    """Whether this is what people and programs write for a number that does not apply."""
    return label.casefold() in MISSING_WORDS


class NotANumber(StudyError):
    """A label has no clear numeric reading."""

    def __init__(self, label: str, cause: str) -> None:
        super().__init__(label, cause)
        self.label, self.cause = label, cause

    def __str__(self) -> str:
        return f"{self.label!r} {self.cause}"


def numbers(labels: Sequence[str]) -> np.ndarray:
    """The numbers in labels such as '2.5', '$1,299.00', '1.299,00 €', '15%' or '8 GB'.

    All the labels settle the decimal mark together, and must share their unit.
    """
    try:
        plain = np.array(labels, dtype=float)
        if np.isfinite(plain).all() and "_" not in "".join(labels):
            return plain
    except ValueError:
        pass
    amounts = [_amount(label) for label in labels]
    _check_one_unit(labels, amounts)
    digits = [re.sub(r"['’\s]", "", amount["digits"]) for amount in amounts]
    signs = [
        -1 if set(a["sign"] + a["late_sign"] + a["last_sign"]) & set("-−(") else 1 for a in amounts
    ]
    return np.array(signs) * _with_one_decimal_mark(labels, digits, _are_whole_prices(amounts))


def numbers_if_any(labels: Sequence[str]) -> np.ndarray | None:
    """`numbers`, or None where the labels are words."""
    try:
        return numbers(labels)
    except NotANumber:
        return None


def personal_numbers(column: pd.Series) -> np.ndarray:
    """(N,) the numbers in a column of categorical text, indexed by respondent; NaN if missing."""
    try:
        values = numbers(list(column.cat.categories))
    except NotANumber as error:
        who = listing(column.index[column == error.label], 3)
        raise StudyError(f"{column.name!r} of respondent {who}: {error}. Correct it.") from None
    return np.append(values, np.nan)[column.cat.codes.to_numpy()]


def _amount(label: str) -> re.Match[str]:
    amount = _AMOUNT.fullmatch(label.strip())
    if amount is None or len(amount["digits"]) > 100:
        raise NotANumber(label, "is not a number")
    return amount


def _check_one_unit(labels: Sequence[str], amounts: list[re.Match[str]]) -> None:
    units = [((a["currency"] or "") + a["unit"]).casefold().rstrip("s)") for a in amounts]
    named = [(label, unit) for label, unit in zip(labels, units) if unit]
    for label, unit in named:
        if len(named) < len(labels) and unit in _MAGNITUDES:
            raise NotANumber(label, "is abbreviated, unlike other values; write it in full")
        if unit != named[0][1]:
            raise NotANumber(label, f"has another unit than {named[0][0]!r}")


def are_thousands(labels: Iterable[str]) -> bool:
    """Of labels that could be read either way: beside 999, 1,299 is not a number near 1."""
    return any(len(label) == 3 and label.isdecimal() for label in labels)


def _are_whole_prices(amounts: list[re.Match[str]]) -> bool:
    """$1,299 and 1.200 € are thousands, but $3.499 and 1,659 € may be prices of fuel."""
    for amount in (x for x in amounts if not x["digits"].isdecimal()):
        currency, digits = amount["currency"] or "", amount["digits"]
        if currency.endswith(tuple("$£¥₹₩")):  # these go with a decimal point
            is_whole = "," in digits
        else:
            is_whole = digits[-1] == "0" and bool(
                re.fullmatch(_CURRENCY, currency or amount["unit"])
            )
        if not is_whole:
            return False
    return True


def _with_one_decimal_mark(labels: Sequence[str], digits: list[str], are_whole: bool) -> np.ndarray:
    readings = [
        np.array([text.replace(other, "").replace(mark, ".") for text in digits], dtype=float)
        for mark, other in (".,", ",.")
        if all(_WRITTEN_WITH[mark].fullmatch(text) for text in digits)
    ]
    if not readings:
        odd = next(i for i, text in enumerate(digits) if not _WRITTEN_WITH["."].fullmatch(text))
        raise NotANumber(labels[odd], "does not use the same decimal mark as the other values")
    if len(readings) == 2 and (are_whole or are_thousands(digits)):
        return np.maximum(*readings)
    differing = np.flatnonzero(readings[0] != readings[-1])
    if differing.size:
        at = differing[0]
        raise NotANumber(
            labels[at],
            f"could be {readings[0][at]:g} or {readings[-1][at]:g}; "
            "write it without a thousands separator, or with two decimals",
        )
    return readings[0]
