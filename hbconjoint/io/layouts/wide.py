"""A row a task, with a column for each attribute of each concept."""

from dataclasses import replace

import numpy as np
import pandas as pd

from hbconjoint.io.layouts import splits
from hbconjoint.io.layouts.concept_rows import Answers, a_row_a_concept, from_picks, refuse_repeats
from hbconjoint.io.layouts.naming import Told, compiled, typed
from hbconjoint.io.layouts.ordering import in_answer_order, told_concepts
from hbconjoint.io.layouts.picks import UNKNOWN, Concepts, could_be_picks, picks_in
from hbconjoint.io.layouts.splits import Split
from hbconjoint.io.layouts.stacking import (
    Slots,
    came_from,
    decoded,
    respondent_column,
    with_task_numbers,
    without_row_names,
)
from hbconjoint.io.tables import columns as col
from hbconjoint.io.tables import headings
from hbconjoint.io.tables.table import Table
from hbconjoint.study.errors import StudyError, counted, fold, listing, warn
from hbconjoint.study.evidence import combined, determines, first_rows
from hbconjoint.study.roles import ATTRIBUTE, LEFT_OVER, POSITION

_ANSWER_NAMES = (*headings.ANSWER_NAMES[:-1], "decision", "depvar", "mode", "best", "most")
_MARK_NAMES = (*_ANSWER_NAMES, *headings.RANK_NAMES)
_SAMPLE_PEOPLE = 300
_CLEAR_LEAD = 0.25


def from_wide(table: Table, told: Told) -> Table | None:
    """The long table, or None if this one has no row a task.

    Examples
    --------
    >>> from hbconjoint.io.tables.table import read_table
    >>> columns = ["id", "choice", "price_A", "price_B", "time_A", "time_B"]
    >>> rows = [[1, "B", 5, 4, 30, 40], [1, "A", 3, 6, 20, 10]]
    >>> from_wide(read_table(pd.DataFrame(rows, columns=columns)), Told()).frame
      id task alternative price time choice
    1  1    1           A     5   30      0
    1  1    1           B     4   40      1
    2  1    2           A     3   20      1
    2  1    2           B     6   10      0
    """
    who, reason = respondent_column(table, told.respondent)
    named = _named_answers(table, told)
    split = _recognised(table, who, named[0] if len(named) == 1 else None, told)
    if split is None:
        return None
    if reason == POSITION:
        if who in (*split.columns, *named):
            table.require("respondent", None, headings.RESPONDENT_NAMES)
        table.doubt(
            f"By its position, {who!r} is taken as the respondent. If not, give `respondent`."
        )
    table = with_task_numbers(table.settling(reason, respondent=who), who, told.task, named)
    split, concepts = told_concepts(table, split, told.alternatives)
    stems = dict(split.stems)
    marks = _marks(split, named)
    stems.pop(marks, None)
    available = _availability(table, split, told.available)
    if marks:
        slots = [split.stems[marks].get(name) for name in split.concepts]
        answers = Answers(slots, came_from(slots), marks)
    else:
        names = named or _likely_answer(table, split, concepts, who)
        split, concepts = in_answer_order(table, split, concepts, names[0], available)
        answers = _picked(table, split, concepts, names, who, told)
    shown = {stem: [own.get(name) for name in split.concepts] for stem, own in stems.items()}
    roles = {stem: _role(stem, own, available) for stem, own in shown.items()}
    table.notes.append(
        f"{table.source} has a row a task, with {listing(stems)} for {listing(concepts.names)}."
    )
    return a_row_a_concept(replace(table, has_quantities=True), concepts, shown, roles, answers)


def _role(stem: str, columns: Slots, available: str | None) -> tuple[str, str]:
    """What sounds like a second answer or a flag is left open, for its values to decide."""
    if stem == available:
        return "available", came_from(columns)
    doubtful = (*headings.OUTCOME_NAMES, *_MARK_NAMES, *headings.AVAILABLE_NAMES)
    return ATTRIBUTE, LEFT_OVER if headings.mentions(stem, doubtful) else came_from(columns)


def _recognised(table: Table, who: str, lone: str | None, told: Told) -> Split | None:
    """The likeliest reading of the headings. `lone` is the column of answers, if there is one."""
    sample = table.take(table[who].codes < _SAMPLE_PEOPLE)
    person, task = sample[who].codes, table.find(told.task, headings.TASK_NAMES)
    unnamed = {name for name, heading in zip(table.names, table.header) if not heading}
    names = [name for name in table.names if name not in (task, lone) and name not in unnamed]
    has_repeats = len(np.unique(person)) < len(person)
    if not has_repeats and not (lone or told.pattern):
        return None
    seeds = {x for x in names if not has_repeats or not _is_personal(person, sample[x])}
    form = compiled(told.pattern, told.alternatives) if told.pattern else None
    known = told.alternatives or (decoded(table, lone).categories[:20].tolist() if lone else [])
    found = splits.splits(names, form, seeds, known)
    if told.pattern and not found:
        raise StudyError(
            f"{table.source}: the `pattern` {told.pattern!r} finds no attribute that two concepts "
            f"have. The columns are: {listing(table.names, 30)}."
        )

    def fit(concepts: Concepts) -> float:
        known = sum(bool(concepts.named(name)) for name in told.alternatives) > 1
        return 2 * known + (_fit(decoded(table, lone), concepts) if lone else 0)

    if not form:
        found = [x for x in found if len(x.shared) > 1 or _is_telling(x, fit(Concepts(x.concepts)))]
    if not found:
        return None
    (score, split), *rivals = splits.likeliest(table, found, fit)
    if not form and _is_long(sample, split, who, task, lone, told.none):
        return None
    rivals = [x for x in rivals if not set(x[1].concepts) < set(split.concepts)]
    if rivals and score - rivals[0][0] < _CLEAR_LEAD:
        readings = " or ".join(
            f"{x.pattern()!r} (the concepts are {listing(x.concepts, 4)})"
            for x in (split, rivals[0][1])
        )
        raise StudyError(
            f"{table.source} seems to have a row a task, but headings such as "
            f"{listing(split.columns, 4)} can be read in two ways. Give `pattern` as {readings}, "
            "and list the concepts in `alternatives`."
        )
    return split


def _is_personal(person: np.ndarray, column: pd.Categorical) -> bool:
    return bool(np.ptp(column.codes)) and determines(person, column.codes)


def _fit(answer: pd.Categorical, concepts: Concepts) -> float:
    """2 if the answers name the concepts, 1 if they count them (less with None), -2 if not."""
    labels = answer.categories[:100].tolist()
    numbers = list(map(concepts.number, labels))
    if sum(bool(concepts.named(x)) for x in labels if not col.is_number(x)) > 1:
        return 2
    if numbers.count(UNKNOWN) > 1 or len(labels) > 99:
        return -2 if col.are_numbers(labels) else 0
    if not set(numbers) >= set(range(1, len(concepts) + 1)):
        return 0
    return 0.5 if len(concepts) + 1 in numbers else 1


def _is_telling(split: Split, fit: float) -> bool:
    """A long table may have att1 and att2, so a single attribute needs the answers' support."""
    return fit > 1 or (fit == 1 and len(split.concepts) > 2)


def _is_long(
    table: Table, split: Split, who: str, task: str | None, answer: str | None, none: bool | None
) -> bool:
    """Whether the rows are concepts after all, whose headings only happen to look alike."""
    names = without_row_names(table).names
    task, answer = task or names[1], answer or names[-1]
    group = combined([table[who].codes, table[task].codes])
    size = np.bincount(group)
    has_tasks = task != answer and not {task, answer} & set(split.columns)
    if not has_tasks or np.mean(size[group] > 1) < 0.5:
        is_lone = bool(none) and table.holds_flags(answer)  # each concept alone against None
        return is_lone and (splits.similarity(table, split) < 0.7 or _are_dummies(table, split))
    if table.find(None, headings.CONCEPT_NAMES, [answer]):
        return True
    if table.holds_flags(answer):
        return bool(np.mean(np.bincount(group, table.numbers(answer, flags=True) == 1) < 2) > 0.9)
    are_numbers = col.are_numbers(col.given_labels(table[answer]))
    if are_numbers and _fit(table[answer], Concepts(split.concepts)) < 0:
        return True
    return _answer_concepts(table[answer], group)


def _answer_concepts(answer: pd.Categorical, group: np.ndarray) -> bool:
    """Whether each `group` (R,) of rows is answered as one task: by a pick, ranks or points."""
    codes, size = answer.codes, np.bincount(group)
    firsts = first_rows(combined([group, codes]))
    kinds = np.bincount(group[firsts], codes[firsts] >= 0, len(size))[size > 1]
    has_zeros = np.mean(np.isin(col.texts(answer), ("0", "-1"))) > 0.45  # as points have
    is_one_pick, are_ranks = np.mean(kinds <= 1) > 0.9, np.mean(kinds == size[size > 1]) > 0.9
    return bool(has_zeros or is_one_pick or are_ranks)


def _are_dummies(table: Table, split: Split) -> bool:
    return all(map(table.holds_flags, split.columns)) and all(
        np.sum([table.numbers(name, flags=True) for name in own.values()], axis=0).max() <= 1
        for own in split.shared.values()
    )


def _named_answers(table: Table, told: Told) -> list[str]:
    if told.answer:
        return list(told.answer)
    name = table.find(None, _ANSWER_NAMES)
    worst = table.find(None, ("worst", "least")) if told.response != "choice" else None
    is_best = name is not None and headings.is_among(name, ("best", "most"))
    return [x for x in (name, worst if is_best else None) if x]


def _marks(split: Split, named: list[str]) -> str:
    """The stem of the answers, if each concept has a column of them; else ''."""
    for stem, own in split.shared.items():
        if set(named) == set(own.values()) if named else headings.is_among(stem, _MARK_NAMES):
            return stem
    return ""


def _availability(table: Table, split: Split, given: str | bool | None) -> str | None:
    if isinstance(given, str):
        return next((stem for stem in split.stems if fold(stem) == fold(given)), None)
    stems = (x for x in split.stems if splits.is_availability(x) and given is not False)
    return next((x for x in stems if all(map(table.holds_flags, split.stems[x].values()))), None)


def _likely_answer(table: Table, split: Split, concepts: Concepts, who: str) -> list[str]:
    free = [x for x in table.names if x not in {*split.columns, *table.settled}]
    fitting = [x for x in free if could_be_picks(table, x, concepts)]
    fitting = [x for x in fitting if not determines(table[who].codes, table[x].codes)]
    named = [x for x in fitting if headings.mentions(x, _ANSWER_NAMES)]
    if len(named or fitting) == 1:
        note = f"By its values, {(named or fitting)[0]!r} is taken as the answer."
        table.notes.append(note if named else warn(f"{note} If not, name that with `answer`."))
        return named or fitting
    raise StudyError(
        f"{table.source} has a row a task, with {listing(split.stems)} for "
        f"{counted(len(concepts), 'concept')}, but does not say which column is the answer. It "
        f"could be: {listing(fitting or free, 20)}. Name it with `answer`, as in: "
        f"{typed(table, 'cbc', '--answer', *(fitting or free)[:1])}"
    )


def _picked(
    table: Table, split: Split, concepts: Concepts, names: list[str], who: str, told: Told
) -> Answers:
    if len(names) == 1 and _names_a_level(table, split, concepts, names[0]):
        return Answers([names[0]] * len(concepts), came_from(names), names[0])
    if len(names) == len(concepts) and all(map(table.holds_flags, names)):
        return Answers(names, came_from(names))
    response = told.response
    if len(names) == 2 and response is None and headings.mentions(names[1], ("worst", "least")):
        response = "best-worst"
    if len(names) > 1 and (response != "rank" and (response, len(names)) != ("best-worst", 2)):
        if response == "allocation" and len(names) == len(concepts):
            return Answers(names, came_from(names))
        raise StudyError(
            f"{table.source} has a row a task, and `answer` names {listing(names)}. If they name "
            "the first, second, ... choice, say response='rank'; if the best and the worst, say "
            "response='best-worst'; if they hold each concept's points, say response='allocation'."
        )
    picks = picks_in(table, names, concepts, who, told.none)
    refuse_repeats(table, picks, names, who)
    return from_picks(picks, len(concepts), response, names)


def _names_a_level(table: Table, split: Split, concepts: Concepts, name: str) -> bool:
    """Whether answers such as 'Brand B' give a level of the chosen concept, not its place."""
    labels = col.labels_in(table[name])
    if any(map(col.is_number, labels)) or sum(bool(concepts.named(x)) for x in labels) > 1:
        return False
    said = col.texts(table[name])
    is_pick = col.per_cell(table[name], lambda x: not concepts.number(x) > len(concepts), False)
    shown = ([col.texts(table[x]) for x in own.values()] for own in split.shared.values())
    return any(is_pick) and any((said == x).any(axis=0)[is_pick].mean() > 0.98 for x in shown)
