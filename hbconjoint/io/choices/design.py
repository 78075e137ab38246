"""A design of numbered versions, joined to the answers of the people who saw them."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from hbconjoint.io.choices.tasks import Tasks, runs
from hbconjoint.io.layouts.designs import task_number_columns
from hbconjoint.io.layouts.naming import Told, families
from hbconjoint.io.layouts.stacking import anonymous, free_name, respondent_column
from hbconjoint.io.tables.headings import key
from hbconjoint.io.tables.table import Table
from hbconjoint.io.tables.versions import match_versions, version_key, versions_in
from hbconjoint.study.errors import StudyError, counted, listing, lookup
from hbconjoint.study.roles import GIVEN, HEADING, POSITION
from hbconjoint.study.rows import spans

_FIXED_VERSION = "0"


@dataclass(frozen=True)
class Question:
    """A task of the interview, and the columns that hold its answers."""

    number: int
    fixed: bool
    columns: tuple[str, ...]

    @property
    def label(self) -> str:
        return f"Fixed{self.number}" if self.fixed else str(self.number)


class Design:
    """The concepts of each version's tasks. Version 0 holds the fixed tasks, for everybody."""

    def __init__(self, table: Table, version: str | None, task: str, concept: str) -> None:
        rank, labels = table.ranks(version) if version else (np.zeros(len(table), int), ["1"])
        task_rank, concept_rank = table.ranks(task)[0], table.ranks(concept)[0]
        order = np.lexsort([concept_rank, task_rank, rank])
        self.table, rank = table.take(order), rank[order]
        self.start, self.size = runs(rank, task_rank[order])
        distinct, repeats = runs(rank, task_rank[order], concept_rank[order])
        if (repeats > 1).any():
            problem = "this version, task and concept came before. Delete the repeated row."
            raise self.table.error(int(distinct[np.argmax(repeats > 1)]) + 1, problem)
        self.versions = list(map(version_key, labels))
        self._first_task, self._task_count = runs(rank[self.start])
        has_fixed = _FIXED_VERSION in self.versions and len(labels) > 1
        self._fixed = self.versions.index(_FIXED_VERSION) if has_fixed else -1
        is_random = np.arange(len(labels)) != self._fixed
        self.random_versions = np.flatnonzero(is_random)
        self.random_tasks = int(self._task_count[is_random].max())
        self.fixed_tasks = int(self._task_count[~is_random].sum())
        self.task_numbers = self.table.numbers(task)[self.start]
        self._refuse_gaps(self.task_numbers)

    def _refuse_gaps(self, number: np.ndarray) -> None:
        """Answers go by a task's place in its version, which a missing task would shift."""
        skips = np.diff(number, prepend=np.nan) != 1
        skips[self._first_task] = False
        short = self._task_count < self.random_tasks
        skips[self._first_task] |= short & (number[self._first_task] == 2)
        if skips.any():
            at = int(np.argmax(skips))
            problem = f"the task before task {number[at]:g} is missing. Export the design again."
            raise self.table.error(int(self.start[at]), problem)

    def tasks_of(self, version: np.ndarray, question: Question) -> np.ndarray:
        """(N,) the design's task for people with these versions; -1 where there is none."""
        version = np.full_like(version, self._fixed) if question.fixed else version
        exists = (version >= 0) & (question.number >= 1)
        exists &= min(question.number, 2**31) <= self._task_count[version]
        return np.where(exists, self._first_task[version] + min(question.number, 2**31) - 1, -1)


class Interviews:
    """A table with a row a respondent, and the design that goes with it."""

    def __init__(self, table: Table, design: Design, told: Told) -> None:
        self.design, self._exercise = design, told.exercise
        self.who, reason = respondent_column(table, told.respondent, has_one_row=True)
        if table.find(None, ["task", "set"]) and len(table[self.who].categories) < len(table):
            raise StudyError(
                f"{table.source} has several rows a respondent. With a design it needs one, and a "
                "column for each task. Or merge the design into it, with a row a concept."
            )
        person, self.respondents = table.unique_ids(self.who)
        self.table = table.take(np.argsort(person)).settling(reason, respondent=self.who)
        self.version = table.find(told.version)
        self._version_reason = GIVEN if told.version else HEADING
        self.task_columns = task_number_columns(table, design.task_numbers, design.random_tasks)
        design.table.notes[:0] = table.notes
        self.notes = design.table.notes
        self.table = replace(self.table, notes=self.notes)

    def named_columns(self, pattern: str) -> list[re.Match[str]]:
        """The columns of one Lighthouse exercise, whose name is the pattern's first group."""
        found = [re.fullmatch(pattern, name, re.IGNORECASE) for name in self.table.names]
        matches = [match for match in found if match]
        exercises = list(dict.fromkeys(match[1] for match in matches))
        if self._exercise is not None:
            exercises = [lookup(self._exercise, exercises, f"an exercise in {self.table.source}")]
        if len(exercises) > 1:
            raise StudyError(
                f"{self.table.source} holds the exercises {listing(exercises)}. Say which one the "
                "design is for, with `exercise`."
            )
        if exercises and not self.version:
            own = [f"sys_{kind}Version_{exercises[0]}" for kind in ("CBC", "MXD", "MaxDiff")]
            self.version = self.table.find(None, own)
        return [match for match in matches if match[1] == exercises[0]]

    def _named_version(self) -> str | None:
        named = [name for name in self.table.names if re.search(r"version|^vers?$", key(name))]
        named = named or [name for name in self.table.names if name.casefold().startswith("vers_")]
        return named[0] if len(named) == 1 else None

    @property
    def free_columns(self) -> list[str]:
        """The columns that may hold answers."""
        self.version = self.version or self._named_version()
        taken = {self.who, self.version, *self.task_columns}
        return [name for name in self.table.names if name not in taken and not self._is_aside(name)]

    def by_position(self, widths: list[int]) -> list[str]:
        """The answers of a table laid out as id, version, answers; none if it has more columns."""
        rest, tasks = self.free_columns, self.design.random_tasks
        has_version = self.version is None and len(rest) > 1 and len(rest) % tasks == 1 % tasks
        names = rest[1:] if has_version else rest
        series = [x for x in families(names).values() if len(x) == tasks > 1]
        runs_on = len(series) == 1 and series[0] == names[names.index(series[0][0]) :][:tasks]
        is_among_others = runs_on and len(names) > tasks
        if (self.table.questions and len(names) != tasks) or is_among_others:
            return []
        if len(names) not in [width * tasks for width in widths] and not self.design.fixed_tasks:
            return []
        if has_version:
            self.version, self._version_reason = rest[0], POSITION
            self.notes.append(f"By its position, {rest[0]!r} is taken as the version.")
        return names

    def _is_aside(self, name: str) -> bool:
        return self.table.reason_to_skip(name) not in ("", "empty")

    def in_order(self, columns: list[str], widths: list[int], layouts: str) -> list[Question]:
        """Deal `columns` out to the tasks, if one of the `widths` uses them all."""
        random, fixed = self.design.random_tasks, self.design.fixed_tasks
        width = len(columns) // random
        if len(columns) % random or width not in widths:
            unknown = (
                " Where the answers to fixed tasks lie among them is not known: use Lighthouse's "
                "data export, whose columns are named, or delete those columns."
            )
            raise StudyError(
                f"{self.table.source} has {counted(len(columns), 'column')} of answers, but "
                f"{self.design.table.source} has {counted(random, 'task')} a version. After the "
                f"id and the version, give {layouts}.{unknown if fixed else ''}"
            )
        return [
            Question(i + 1, False, tuple(columns[i * width : (i + 1) * width]))
            for i in range(random)
        ]

    def join(
        self, questions: list[Question], worded: Callable[[str], np.ndarray | None], reason: str
    ) -> tuple[Tasks, np.ndarray]:
        """Everybody's tasks, and the answers (T, columns a question) to them.

        `worded(column)` gives (N,) the numbers that its words stand for, if it has such words.
        """
        self.version = self.version or self._named_version()
        questions = sorted(questions, key=lambda question: (question.fixed, question.number))
        self._note_unasked(questions)
        width = max(len(question.columns) for question in questions)
        values = np.full((len(self.table), len(questions), width), np.nan)
        for i, question in enumerate(questions):
            for j, name in enumerate(question.columns):
                numbers = worded(name)
                values[:, i, j] = self.table.numbers(name, self.who) if numbers is None else numbers
        values[values == -99] = np.nan  # Qualtrics's 'seen but unanswered'
        answered = np.nan_to_num(values).any(axis=2)
        shown = self._shown(questions, answered.any(axis=1))
        for row, i in np.argwhere(answered & (shown < 0))[:1]:
            problem = f"{self.design.table.source} has no such task for this person's version"
            raise self.table.error(
                row,
                f"{questions[i].columns[0]!r} is answered, but {problem}. Export both again.",
                self.who,
            )
        person, asked = np.nonzero(shown >= 0)
        start, size = (x[shown[person, asked]] for x in (self.design.start, self.design.size))
        task = np.repeat(np.arange(len(size)), size)

        def blame(row: int, problem: str) -> StudyError:
            columns = listing(questions[asked[task[row]]].columns, 2)
            return self.table.error(person[task[row]], f"in {columns}, {problem}", self.who)

        label = np.array([question.label for question in questions])[asked]
        fixed = np.array([question.fixed for question in questions])[asked]
        concepts = self.design.table.take(spans(start, size))
        concepts = self._with_people(concepts, person[task], questions, reason)
        blank = np.full(len(task), np.nan)
        tasks = Tasks(concepts, [], self.respondents, person, label, fixed, size, blank, blame)
        source = f"{self.table.source} with {concepts.source}"
        return replace(tasks, source=source), values[person, asked]

    def _shown(self, questions: list[Question], has_answers: np.ndarray) -> np.ndarray:
        """(N, questions) the design's task; -1 where there is none."""
        if self.task_columns and len(questions) == len(self.task_columns):
            self.notes.append(f"{listing(self.task_columns, 3)} hold the design's task numbers.")
            known = pd.Index(self.design.task_numbers)
            numbers = (self.table.numbers(name) for name in self.task_columns)
            return np.column_stack([known.get_indexer(x) for x in numbers])
        version = self._versions(has_answers)
        return np.column_stack([self.design.tasks_of(version, question) for question in questions])

    def _with_people(
        self, concepts: Table, person: np.ndarray, questions: list[Question], reason: str
    ) -> Table:
        """Add the columns of each concept's `person` (R,), so that they can be covariates."""
        answers = [name for question in questions for name in question.columns]
        own = self.table.settling(self._version_reason, version=self.version)
        own = own.settling(reason, answer=answers)
        own = own.settling("it holds the design's task numbers", unused=self.task_columns)
        own = anonymous(own, own.settled)
        taken = {*concepts.names, *own.names}
        names = {x: free_name(x, taken) if x in concepts.frame else x for x in own.names}
        own = own.renamed(names)
        added = pd.DataFrame({x: own[x].take(person) for x in own.names}, concepts.frame.index)
        return replace(
            concepts,
            frame=pd.concat([concepts.frame, added], axis=1),
            header=(*concepts.header, *own.names) if concepts.header else (),
            value_labels={**own.value_labels, **concepts.value_labels},
            declared=own.declared | concepts.declared,
            settled={**concepts.settled, **own.settled},
        )

    def _note_unasked(self, questions: list[Question]) -> None:
        unasked = self.design.random_tasks + self.design.fixed_tasks - len(questions)
        if unasked > 0:
            tasks = counted(unasked, "task")
            self.notes.append(f"{self.table.source} has no column for {tasks} of the design.")

    def _versions(self, has_answers: np.ndarray) -> np.ndarray:
        """(N,) each person's version as a position among the design's; -1 if not needed."""
        known, random, name = self.design.versions, self.design.random_versions, self.version
        if name is None and len(random) == 1:
            return np.full(len(self.table), random[0])
        is_own = versions_in(self.table, self.who, known)[has_answers] >= 0
        if name is None and is_own.all() and len(is_own) <= len(random):
            name = self.who
            self.notes.append("With no version column, each id is taken as its design version.")
        return match_versions(self.table, name, self.design.table, known, self.who, has_answers)
