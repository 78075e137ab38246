"""How bad or doubtful input is reported."""

import difflib
import unicodedata
import warnings
from collections.abc import Iterable
from inspect import currentframe
from itertools import takewhile
from numbers import Integral
from traceback import walk_stack
from types import FrameType


class StudyError(ValueError):
    """The input cannot be used. The message gives the place, the cause and a remedy."""


class StudyWarning(UserWarning):
    """The work went ahead, but something about it needs a look."""


def warn(message: str) -> str:
    """Issue a `StudyWarning`, and return its text as a note for the summary."""
    frames = takewhile(_is_ours, (frame for frame, _ in walk_stack(currentframe())))
    warnings.warn(message, StudyWarning, stacklevel=1 + len(list(frames)))  # the user's own line
    return f"Warning: {message}"


def _is_ours(frame: FrameType) -> bool:
    return frame.f_globals.get("__name__", "").startswith("hbconjoint.")


def listing(names: Iterable[object], most: int = 8) -> str:
    """The first few names, and how many more there are."""
    texts = [str(name) for name in names]
    rest = f" and {len(texts) - most:,} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + rest


def counted(number: int, noun: str) -> str:
    """'1 task', '1,200 tasks'."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def extent(counts: Iterable[int]) -> str:
    """'12', or '8 to 12'."""
    distinct = set(counts)
    return " to ".join(dict.fromkeys([f"{min(distinct):,}", f"{max(distinct):,}"]))


def fold(name: object) -> str:
    """A name without the case, padding and form of accents that people type inconsistently."""
    return unicodedata.normalize("NFC", " ".join(str(name).split()).casefold())


def lookup(name: object, options: Iterable[str], what: str) -> str:
    """The option that `name` spells, or an error that suggests the nearest one."""
    known = [str(option) for option in options]
    if str(name) in known:
        return str(name)
    folded = {fold(option): option for option in known}
    if fold(name) in folded:
        return folded[fold(name)]
    nearest = difflib.get_close_matches(fold(name), folded, n=1, cutoff=0.5)
    hint = (
        f"Did you mean {folded[nearest[0]]!r}? " if nearest and not fold(name).isdecimal() else ""
    )
    choices = f"The choices are: {listing(known, 20)}." if known else "There are none."
    raise StudyError(f"{str(name)!r} is not {what}. {hint}{choices}")


def whole_number(value: object, name: str, least: int, most: int | None = None) -> int:
    """The value of the keyword `name`, or an error if it is no whole number in this range."""
    if (
        not isinstance(value, Integral)
        or int(value) < least
        or (most is not None and int(value) > most)
    ):
        limits = f"{least} or more" if most is None else f"{least} to {most:,}"
        raise StudyError(f"{name} is {value!r}; it must be a whole number, {limits}.")
    return int(value)


def check_version(what: object, found: int, newest: int) -> None:
    """Refuse something stored in a later format than this release knows."""
    if found > newest:
        raise StudyError(
            f"{what} has format version {found}, and this hbconjoint reads up to {newest}. "
            "Upgrade hbconjoint."
        )


def as_list(value: object) -> list:
    """A list from None, from one item or from several."""
    if value is None:
        return []
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]
