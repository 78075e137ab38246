"""The answers of a long table: a mark on each concept, or the chosen one's number or name."""

from dataclasses import replace

import numpy as np

from hbconjoint.io.choices.none import is_none_word
from hbconjoint.io.choices.tasks import Tasks
from hbconjoint.io.tables import columns as col
from hbconjoint.io.tables.roles import Roles
from hbconjoint.study.errors import StudyError


def with_answers(tasks: Tasks, roles: Roles, response: str | None) -> Tasks:
    """Read the answers, which may name the chosen concept on every row of a task or on one."""
    table, name, concept = tasks.table, roles["answer"], roles.names["concept"]
    may_pick = response in (None, "choice") and tasks.size.max() > 1
    labels = [x for x in col.labels_in(table[name]) if not is_none_word(x)]
    if may_pick and not col.are_numbers(labels) and not table.holds_flags(name):
        free = [x for x in table.names if x not in roles.taken]
        for source in filter(None, [concept, *free]):
            if named := _named_picks(tasks, name, source):
                return named
    tasks = replace(tasks, answer=table.numbers(name, roles.names["respondent"], flags=True))
    answer = np.nan_to_num(tasks.answer)
    if not may_pick or answer.max() <= 1:
        return tasks
    if tasks.varies(answer) and answer[tasks.position > 1].any():
        return tasks
    if not concept:
        raise StudyError(
            f"{table.source}: {name!r} seems to hold the number of the chosen concept, but no "
            "column numbers the concepts. Name it with `concept`."
        )
    misplaced = table.numbers(concept) != tasks.position
    if misplaced.any() and (named := _named_picks(tasks, name, concept, least=1.0)):
        return named
    tasks.refuse_rows(
        misplaced,
        lambda _: (
            f"the answers are concept numbers, so {concept!r} must count 1, 2, ... in each task. "
            "Renumber it, or mark choices with 1 and 0."
        ),
    )
    table.notes.append(f"{name!r} is read as the chosen concept's number.")
    return replace(tasks, picked=answer[tasks.start])


def _named_picks(tasks: Tasks, name: str, source: str, least: float = 0.5) -> Tasks | None:
    """The picks, if the `least` share of the tasks name one of their concepts in `source`."""
    said, shown = tasks.table[name], tasks.table[source]
    code = np.maximum.reduceat(said.codes, tasks.start)
    if ((said.codes >= 0) & (said.codes != code[tasks.task])).any():
        return None
    known = {col.spelling(col.plain(x)): i for i, x in enumerate(col.labels_in(shown))}
    labels = [*col.labels_in(said), "na"]
    meant = np.array([known.get(col.spelling(col.plain(x)), -2) for x in labels])[code]
    is_blank = np.array(list(map(col.is_missing, labels)))[code]
    is_named = (shown.codes == meant[tasks.task]) & ~is_blank[tasks.task]
    count = tasks.count(is_named)
    is_none = np.array(list(map(is_none_word, labels)))[code] & ~is_blank & (count == 0)
    is_clear = (count == 1) | is_none | is_blank
    if np.sum(count == 1) < max(1, least * np.sum(~is_none & ~is_blank)):
        return None
    tasks.refuse_tasks(
        ~is_clear,
        lambda t: (
            f"has the answer {labels[code[t]]!r}, which is the {source!r} of {count[t]} of its "
            "concepts. Correct it, or mark choices with 1 and 0."
        ),
    )
    tasks.table.notes.append(f"{name!r} is read as the chosen concept's {source!r}.")
    place = np.add.reduceat(is_named * tasks.position, tasks.start)
    picked = np.where(is_blank, np.nan, np.where(is_none, tasks.size + 1, place))
    offers = np.ones(len(picked), bool) if is_none.any() else None
    return replace(tasks, picked=picked, offers_none=offers)
