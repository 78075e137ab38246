"""Values that are probably slips: second spellings, and codes that stand for no answer."""

import re
from collections.abc import Mapping
from difflib import SequenceMatcher

import numpy as np

_CODE = re.compile(r"-?(9+[6-9]|8{2,}|7{2,})|-[1-9]")
_MOST_LABELS = 100


def second_spellings(counts: Mapping[str, int]) -> list[str]:
    """Among labels with these counts, such pairs as "'South.' beside 'South'"."""
    labels = sorted((x for x in counts if counts[x]), key=counts.__getitem__, reverse=True)
    if len(labels) > _MOST_LABELS:
        return []
    return [
        f"{rare!r} beside {usual!r}"
        for place, rare in enumerate(labels)
        for usual in labels[:place]
        if _bare(rare) == _bare(usual)
        or (5 * counts[rare] <= counts[usual] and _alike(rare, usual))
    ]


def _bare(label: str) -> str:
    """Without the marks that mean nothing: unlike those in 'A-', '<30' and '1.5'."""
    return re.sub(r"(?<=[^\W\d])[-_ .,'](?=[^\W\d])|[.,;:]+$| ", "", label.casefold())


def _alike(first: str, second: str) -> bool:
    """Whether one word of five letters or more differs by about a letter."""
    words = [(a, b) for a, b in zip(first.casefold().split(), second.casefold().split()) if a != b]
    if len(words) != 1 or first.count(" ") != second.count(" "):
        return False
    ((a, b),) = words
    is_close = a[0] == b[0] and abs(len(a) - len(b)) < 2 and max(len(a), len(b)) > 4
    return is_close and (a + b).isalpha() and SequenceMatcher(None, a, b).ratio() >= 0.8


def missing_codes(values: np.ndarray, ranges: float = 0.5) -> list[float]:
    """Such numbers as 999 and -1, where they lie so many `ranges` from the other `values`."""
    distinct = np.unique(values[~np.isnan(values)])
    ends = np.unique([*distinct[:3], *distinct[-3:]])
    codes = [x for x in ends.tolist() if _CODE.fullmatch(f"{x:.15g}")]
    rest = np.setdiff1d(distinct, codes)
    if len(rest) < 2:
        return []
    margin = np.ptp(rest) * ranges
    is_count = rest[0] >= 0 and len(rest) > 5
    return [
        x
        for x in codes
        if x > rest[-1] + margin
        or (x < 0 and (is_count or x < rest[0] - max(margin, 2 * np.ptp(rest))))
    ]
