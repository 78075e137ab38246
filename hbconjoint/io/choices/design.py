"""A design of numbered versions, joined to the answers of the people who saw them."""

import re
from dataclasses import dataclass, replace

import numpy as np

from hbconjoint.io.choices.tasks import Tasks, runs
from hbconjoint.io.tables.table import RESPONDENT_NAMES, Table, key
from hbconjoint.io.tables.versions import match_versions, version_key, versions_in
from hbconjoint.study.errors import StudyError, counted, listing, lookup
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
        self._refuse_gaps(self.table.numbers(task)[self.start])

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

    def __init__(self, table: Table, design: Design, respondent: object, version: object) -> None:
        self.design = design
        self.who = table.find(respondent, RESPONDENT_NAMES) or table.names[0]
        if table.find(None, ["task", "set"]) and len(table[self.who].categories) < len(table):
            raise StudyError(
                f"{table.source} has several rows a respondent. With a design it needs one, and a "
                "column for each task. Or merge the design into it, with a row a concept."
            )
        person, self.respondents = table.unique_ids(self.who)
        self.table = table.take(np.argsort(person))
        self.version = table.find(version)
        table.notes.extend(design.table.notes)
        design.table.notes[:] = table.notes
        self.notes = design.table.notes

    def named_columns(self, pattern: str, exercise: str | None) -> list[re.Match[str]]:
        """The columns of one Lighthouse exercise, whose name is the pattern's first group."""
        found = [re.fullmatch(pattern, name, re.IGNORECASE) for name in self.table.names]
        matches = [match for match in found if match]
        exercises = list(dict.fromkeys(match[1] for match in matches))
        if exercise is not None:
            exercises = [lookup(exercise, exercises, f"an exercise in {self.table.source}")]
        if len(exercises) > 1:
            raise StudyError(
                f"{self.table.source} holds the exercises {listing(exercises)}. Say which one the "
                "design is for, with `exercise`."
            )
        if exercises and not self.version:
            own = [f"sys_{kind}Version_{exercises[0]}" for kind in ("CBC", "MXD", "MaxDiff")]
            self.version = self.table.find(None, own) or self._named_version()
        return [match for match in matches if match[1] == exercises[0]]

    def _named_version(self) -> str | None:
        named = [name for name in self.table.names if "version" in key(name)]
        return named[0] if len(named) == 1 else None

    def answer_columns(self, given: list) -> list[str]:
        """Those that the user named, or else those of a table laid out as id, version, answers."""
        self.version = self.version or self._named_version()
        if given:
            return [str(self.table.find(name)) for name in given]
        rest = [x for x in self.table.names if x != self.who and not self._is_aside(x)]
        has_room = len(rest) % self.design.random_tasks == 1 % self.design.random_tasks
        if self.version is None and len(rest) > 1 and has_room:
            self.version = rest[0]
            self.notes.append(f"By its position, {rest[0]!r} is taken as the version.")
        return [name for name in rest if name != self.version]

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

    def join(self, questions: list[Question]) -> tuple[Tasks, np.ndarray]:
        """Everybody's tasks, and the answers (T, columns a question) to them."""
        questions = sorted(questions, key=lambda question: (question.fixed, question.number))
        self._note_unasked(questions)
        values = np.full(
            (len(self.table), len(questions), max(len(q.columns) for q in questions)), np.nan
        )
        for i, question in enumerate(questions):
            for j, name in enumerate(question.columns):
                values[:, i, j] = self.table.numbers(name, self.who)
        answered = np.nan_to_num(values).any(axis=2)
        version = self._versions(answered.any(axis=1))
        shown = np.column_stack([self.design.tasks_of(version, question) for question in questions])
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
        blank = np.full(len(task), np.nan)
        tasks = Tasks(concepts, [], self.respondents, person, label, fixed, size, blank, blame)
        source = f"{self.table.source} with {concepts.source}"
        return replace(tasks, source=source), values[person, asked]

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
