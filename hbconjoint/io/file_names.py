"""Names for files, made from labels, that Windows and case-blind file systems can hold."""

import re
import unicodedata
from collections.abc import Iterable

_DEVICE = re.compile(r"(con|prn|aux|nul|conin\$|conout\$|(com|lpt)[0-9¹²³]) *(?=\.|$)", re.I)
_LONGEST = 150  # bytes, of 255, to leave room for an ending


def file_name(label: str) -> str:
    """
    >>> file_name("buyers<35"), file_name("Aux")
    ('buyers_35', '_Aux')
    """
    legal = re.sub(r'[\\/:*?"<>|\x00-\x1f]', "_", label)
    name = legal.encode(errors="replace")[:_LONGEST].decode(errors="ignore").strip(". ") or "study"
    return f"_{name}" if _DEVICE.match(name) else name


def distinct_names(labels: Iterable[str], taken: Iterable[str] = ()) -> dict[str, str]:
    """
    >>> list(distinct_names(["a<3", "A>3"]).values())
    ['a_3', 'A_3-2']
    """
    names, used = {}, set(map(_as_compared, taken))
    for label in labels:
        name, number = file_name(label), 1
        while _as_compared(name) in used:
            number += 1
            name = f"{file_name(label)}-{number}"
        names[label] = name
        used.add(_as_compared(name))
    return names


def _as_compared(name: str) -> str:
    return unicodedata.normalize("NFD", name).casefold()
