"""Decide what kind of attribute each column is, from the user's word or from its values."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from itertools import compress

import numpy as np

from hbconjoint.study.absence import Gaps
from hbconjoint.study.answers import Profiles
from hbconjoint.study.attributes import Attribute, Contrast, Kind
from hbconjoint.study.errors import StudyError, as_list, counted, listing, lookup, warn
from hbconjoint.study.labels import NotANumber, is_missing_word, numbers, numbers_if_any
from hbconjoint.study.limits import check_count
from hbconjoint.study.shown import as_shown
from hbconjoint.study.slips import missing_codes, second_spellings
from hbconjoint.study.thinning import evenly

MOST_UNDECLARED_LEVELS = 12
_MOST_BESIDE_QUANTITIES = 7
MOST_KEPT_VALUES = 50


@dataclass(frozen=True)
class Declared:
    """Attributes, their cells in the form that `Coding.encode` takes, and what was assumed."""

    attributes: tuple[Attribute, ...]
    cells: dict[str, np.ndarray]
    notes: tuple[str, ...]


def declare(
    profiles: Profiles,
    kinds: Mapping[Kind, object],
    *,
    contrast: Contrast = "effects",
    intercept: bool = False,
    zero_is_level: bool = False,
    task: np.ndarray | None = None,
) -> Declared:
    """Make an attribute of each column.

    Parameters
    ----------
    kinds
        The columns that the user named for each kind.
    intercept
        Slopes are reported for uncentred values, and the intercept makes up for it.
    zero_is_level
        In a part-worth attribute 0 is a level like any other, as in one that `kinds` names.
        Otherwise the design decides whether it means "not shown".
    task : (R,)
        Where concepts were shown side by side, each one's task.
    """
    check_count(profiles.table.shape[1], "Attributes", "Name the ones to use with `attributes`.")
    named = _named_kinds(profiles, kinds)
    attributes, cells = [], {}
    notes: list[str] = []
    gaps = Gaps(profiles.table, task)
    for name in profiles.table.columns:
        column = _Column(profiles, name, gaps, notes)
        kind = named.get(name) or column.apparent_kind()
        if kind == "part-worth":
            attribute, cells[name] = column.categorical(contrast, zero_is_level or name in named)
        else:
            attribute, cells[name] = column.numeric(kind, intercept)
        attributes.append(attribute)
    return Declared(as_shown(attributes, cells, gaps.concepts), cells, tuple(notes))


def _named_kinds(profiles: Profiles, kinds: Mapping[Kind, object]) -> dict[str, Kind]:
    named: dict[str, Kind] = {}
    for kind, names in kinds.items():
        for given in as_list(names):
            name = lookup(given, profiles.table.columns, f"an attribute in {profiles.source}")
            if named.setdefault(name, kind) != kind:
                raise StudyError(f"{name!r} is declared {named[name]} and {kind}. Keep one.")
    return named


def _are_codes(labels: Collection[str]) -> bool:
    """Whether these are 1, 2, ..., with or without a 0."""
    counted_up = set(labels) - {"0"}
    return counted_up == set(map(str, range(1, len(counted_up) + 1)))


class _Column:
    def __init__(self, profiles: Profiles, name: str, gaps: Gaps, notes: list[str]) -> None:
        self.profiles, self.name, self.gaps, self.notes = profiles, name, gaps, notes
        self.is_declared = name in profiles.declared
        column = profiles.table[name].array
        counts = np.bincount(column.codes.astype(np.intp) + 1, None, len(column.categories) + 1)[1:]
        if not self.is_declared and not counts.all():
            column, counts = column.remove_unused_categories(), counts[counts > 0]
        self.labels: list[str] = column.categories.tolist()
        self.codes, self.counts = column.codes, counts
        self._values = numbers_if_any(self.labels)  # but for such words as 'NA'; None for others
        self.is_missing = np.zeros(len(self.labels), bool)
        if self._values is None:
            self.is_missing[:] = list(map(is_missing_word, self.labels))
            self._values = numbers_if_any(list(compress(self.labels, ~self.is_missing)))

    def apparent_kind(self) -> Kind:
        values = None if self.is_declared else self._values
        if values is None or not len(values):
            return "part-worth"
        distinct = set(values.tolist())
        are_codes = distinct - {0} == set(range(1, len(distinct - {0}) + 1))
        kind: Kind = "part-worth"
        if distinct <= {-1, 0, 1} and (not self.is_missing.any() or self._is_na_planned()):
            kind, reason = "coded", f"only {listing(f'{v:g}' for v in sorted(distinct))}"
        elif len(distinct) > MOST_UNDECLARED_LEVELS and not are_codes:
            kind, reason = "linear", f"{len(distinct):,} different numbers"
        elif self.profiles.has_quantities and len(distinct) > (
            MOST_UNDECLARED_LEVELS if are_codes else _MOST_BESIDE_QUANTITIES
        ):
            doubt = f"{self.name!r} is taken as linear: it holds {len(distinct)} different numbers."
            self.notes.append(warn(f"{doubt} Settle that with `linear` or `part_worth`."))
            return "linear"
        if kind != "part-worth":
            self.notes.append(f"{self.name!r} is taken as {kind}: it holds {reason}.")
        return kind

    def _is_na_planned(self) -> bool:
        return self.gaps.are_planned(self.name, compress(self.labels, self.is_missing))

    def _hidden(self) -> np.ndarray:
        """(labels,) those that say "not shown": a 0, or 'NA' among numbers, by design."""
        hidden = np.array([x == "0" and self._zero_is_gap() for x in self.labels], bool)
        if self.is_missing.any() and not self.is_missing.all() and self._is_na_planned():
            hidden |= self.is_missing & (self._values is not None)
            if (hidden & self.is_missing).any():
                word = self.labels[int(np.argmax(self.is_missing))]
                self.notes.append(f"{word!r} means 'not shown' in {self.name!r}.")
        return hidden

    def _zero_is_gap(self) -> bool:
        count = self.counts[self.labels.index("0")]
        is_planned = self.gaps.are_planned(self.name, ["0"])
        is_common = count >= self.counts.mean() / 3
        table = self.profiles.table
        is_sawtooth = self.profiles.level_codes and all(
            _are_codes(table[x].cat.categories) for x in table
        )
        if not is_planned and is_common and not is_sawtooth:
            self.notes.append(f"0 is a level of {self.name!r}. Blanks would mean 'not shown'.")
            return False
        note = (
            f"0 means 'not shown' in {self.name!r} ({counted(count, 'row')}). If it is a level, "
            f"name the attribute in `{'categorical' if self.gaps.task is None else 'part_worth'}`."
        )
        # Among codes a planned 0 is no level, nor is a rare one in Sawtooth's files.
        is_sure = _are_codes(self.labels) and (
            is_planned or (self.profiles.level_codes and not is_common)
        )
        self.notes.append(note if is_sure else warn(note))
        return True

    def categorical(self, contrast: Contrast, all_are_levels: bool) -> tuple[Attribute, np.ndarray]:
        shown = self.counts > 0
        if not all_are_levels and not self.is_declared:
            shown &= ~self._hidden()
        levels = list(compress(self.labels, shown))
        if not levels:
            raise StudyError(
                f"{self.profiles.source}: {self.name!r} has no levels. "
                "Name the columns to use with `attributes`."
            )
        check_count(
            len(levels),
            f"{self.profiles.source}: levels of {self.name!r}",
            "If it is an id, leave it out with `attributes`; if a number, declare it `linear`.",
        )
        self._doubt_levels(shown)
        given = self.profiles.values.get(self.name)
        values = numbers_if_any(levels) if given is None else np.array(given)[shown]
        position = np.append(np.where(shown, np.cumsum(shown) - 1, -1), -1).astype(np.int16)
        floats = () if values is None else tuple(map(float, values))
        attribute = Attribute(self.name, "part-worth", tuple(levels), floats, contrast)
        return attribute, position[self.codes]

    def _doubt_levels(self, shown: np.ndarray) -> None:
        """Warn of declared levels that never come, and of those that may be typos."""
        counts = dict(compress(zip(self.labels, self.counts.tolist()), shown))
        usual, doubts = np.median(list(counts.values())), []
        if unseen := list(compress(self.labels, self.counts == 0)):
            doubts.append(f"never shows {listing(unseen)}, so that is no level.")
        if rare := [x for x in counts if counts[x] <= min(3, usual / 100)]:
            doubts.append(f"hardly ever shows {listing(rare)}. Check for typos.")
        elif not self.is_declared and (twins := second_spellings(counts)):
            doubts.append(f"has {listing(twins, 3)}. Check for typos.")
        self.notes += [warn(f"{self.name!r} {doubt}") for doubt in doubts]

    def numeric(self, kind: Kind, intercept: bool) -> tuple[Attribute, np.ndarray]:
        values = self._numbers(kind)
        used = np.flatnonzero(~np.isnan(values))
        tested, first = np.unique(values[used], return_index=True)
        if len(tested) < {"coded": 1, "quadratic": 3}.get(kind, 2):
            raise StudyError(
                f"{self.profiles.source}: {self.name!r} has too few different values to be "
                f"{kind}: {listing(self.labels) or 'none'}. Leave it out, or declare it otherwise."
            )
        kept = evenly(len(tested), MOST_KEPT_VALUES)
        x = np.log(tested) if kind == "loglinear" else tested
        centre, scale = (0.0, 1.0) if kind == "coded" else (float(x.mean()), float(np.ptp(x)))
        attribute = Attribute(
            self.name,
            kind,
            levels=tuple(self.labels[i] for i in used[first[kept]]),
            values=tuple(tested[kept].tolist()),
            centre=centre,
            scale=scale,
            origin=0.0 if intercept else centre,
        )
        is_price_list = bool((tested % 10 == 9).all())
        if not is_price_list and (codes := [x for x in missing_codes(tested, 3) if abs(x) > 90]):
            doubt = f"{self.name!r} holds {listing(f'{x:g}' for x in codes)}, far from the rest."
            self.notes.append(warn(f"{doubt} If that means 'does not apply', leave it blank."))
        cells = np.append(values, np.nan)[self.codes]
        if blanks := int(np.isnan(cells[self.gaps.concepts]).sum()):
            note = f"{self.name!r} is not shown in {counted(blanks, 'row')}, and adds 0 there."
            if self.counts[self.is_missing].any() and not self._is_na_planned():
                note = warn(f"{note} They follow no pattern: if values were lost, fill them in.")
            self.notes.append(note)
        return attribute, cells

    def _numbers(self, kind: Kind) -> np.ndarray:
        try:
            given = self.profiles.values.get(self.name)
            values = np.array(given, float) if given else np.full(len(self.labels), np.nan)
            if given is None and self._values is not None:
                values[~self.is_missing] = self._values
            elif given is None:  # an unused label may be a word, such as 'Missing'
                is_read = ~self.is_missing & (self.counts > 0)
                values[is_read] = numbers(list(compress(self.labels, is_read)))
        except NotANumber as error:
            raise self._error(
                error.label,
                f"is {kind}, but {error}. Correct it, leave it blank where it does not apply, or "
                "do not declare it so",
            ) from None
        if self.profiles.level_codes and kind != "coded" and not self.is_declared:
            values = np.where(values == 0, np.nan, values)
        if kind == "loglinear" and (values <= 0).any():
            label = self.labels[int(np.nanargmin(values))]
            raise self._error(label, f"is log-linear, but holds {label}. Declare it linear")
        return values

    def _error(self, label: str, problem: str) -> StudyError:
        lines = self.profiles.table.index[self.codes == self.labels.index(label)]
        place = f", line {lines.min()}" if len(lines) else ""
        return StudyError(f"{self.profiles.source}{place}: {self.name!r} {problem}.")
