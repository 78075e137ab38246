"""A design, and the files with which it is fielded."""

from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd

from hbconjoint.design.space import Space
from hbconjoint.io.folder import staged
from hbconjoint.io.plans.study_file import write_plan
from hbconjoint.io.writing import write_csv
from hbconjoint.study.errors import StudyError, counted, extent
from hbconjoint.study.rows import InTasks, places, spans

HOLDOUT = 0
"""The version of the tasks that everybody sees, and that are not fitted."""
FILES = ("design.csv", "design_coded.csv", "labels.csv", "responses.csv", "study.toml")
SIMULATED_FILES = ("simulated.csv", "simulated.toml")
NOUNS = {"cbc": ("task", "concept"), "maxdiff": ("set", "item"), "cva": ("card", "")}

Product = Literal["cbc", "maxdiff", "cva"]


@dataclass(frozen=True, repr=False, eq=False)
class Design(InTasks):
    """The questions of a study: T tasks of R concepts in all, sorted by version.

    A MaxDiff set is a task whose concepts have one attribute; a card is a task of one concept.
    `table`, `seed` and `export` are public.

    Attributes
    ----------
    levels : (R, A)
    size, version : (T,)
    none
        Every task also offers None.
    part_worths : (D, K + 1) or None
        Those that the design was made for, as `parameters_of` gives them.
    """

    product: Product
    space: Space
    levels: np.ndarray
    size: np.ndarray
    version: np.ndarray
    none: bool = False
    seed: int | None = None
    part_worths: np.ndarray | None = None
    notes: tuple[str, ...] = ()

    @classmethod
    def of_versions(
        cls,
        product: Product,
        space: Space,
        versions: list[np.ndarray],
        holdouts: np.ndarray | None = None,
        **more: Any,
    ) -> "Design":
        """From arrays (tasks, J, A)."""
        parts = [versions[0][:0] if holdouts is None else holdouts, *versions]
        tasks = np.concatenate(parts)
        version = np.repeat(np.arange(len(parts)), list(map(len, parts)))
        size = np.full(len(tasks), tasks.shape[1])
        return cls(product, space, tasks.reshape(-1, tasks.shape[2]), size, version, **more)

    def __repr__(self) -> str:
        return f"<Design: {self.description}>"

    @property
    def is_fitted(self) -> np.ndarray:
        """(T,) which tasks are no holdouts."""
        return self.version != HOLDOUT

    @property
    def versions(self) -> list[np.ndarray]:
        """The positions of each version's tasks, without the holdouts."""
        tasks = np.flatnonzero(self.is_fitted)
        return np.split(tasks, np.flatnonzero(np.diff(self.version[tasks])) + 1)

    def concepts_of(self, tasks: np.ndarray) -> np.ndarray:
        """(n, A) of the tasks that a mask or their positions pick."""
        return self.levels[spans(self.start[tasks], self.size[tasks])]

    @property
    def description(self) -> str:
        (task, concept), counts = NOUNS[self.product], list(map(len, self.versions))
        text = f"{extent(counts)} {task}{'s' if max(counts) > 1 else ''}"
        if concept:
            sizes = extent(self.size[self.is_fitted].tolist())
            text = f"{counted(len(counts), 'version')} of {text} of {sizes} {concept}s"
        if self.none:
            text += " and None"
        holdouts = np.sum(~self.is_fitted)
        return f"{text}, with {counted(holdouts, 'holdout')}" if holdouts else text

    @property
    def table(self) -> pd.DataFrame:
        """The design in labels: a row a concept, a set or a card. Version 0 is the holdouts."""
        return self._laid_out(self.space.labelled(self.levels))

    @property
    def coded(self) -> pd.DataFrame:
        """The same with levels numbered from 1, and 0 for an attribute that is not shown."""
        names = self.space.names
        if self.product == "cbc":
            names = [f"Att {number} - {name}" for number, name in enumerate(names, 1)]
        return self._laid_out(pd.DataFrame(self.levels + 1, columns=names))

    @property
    def number(self) -> np.ndarray:
        """(T,) each task's number in its version. Holdout cards follow the others."""
        number = places(self.version) + 1
        if self.product == "cva":
            number[~self.is_fitted] += self.is_fitted.sum()
        return number

    def _laid_out(self, cells: pd.DataFrame) -> pd.DataFrame:
        if self.product == "cva":
            status = (~self.is_fitted).astype(int)
            cards = pd.DataFrame({"CARD_": self.number, "STATUS_": status}).join(cells)
            return cards.sort_values("CARD_", kind="stable", ignore_index=True)
        if self.product == "maxdiff":
            items = cells.iloc[:, 0].set_axis([self.task, self.position]).unstack()
            sets = pd.DataFrame({"Version": self.version, "Set": self.number})
            return sets.join(items.add_prefix("Item"))
        version, task = self.version[self.task], self.number[self.task]
        concepts = pd.DataFrame({"Version": version, "Task": task, "Concept": self.position})
        return concepts.join(cells)

    @property
    def labels(self) -> pd.DataFrame:
        """A row a level: its attribute, code and label, and any number that it stands for."""
        rows = [
            (a.name, code, label, a.values[code - 1] if a.values else np.nan)
            for a in self.space.coding.attributes
            for code, label in enumerate(a.levels, 1)
        ]
        table = pd.DataFrame(rows, columns=["attribute", "code", "label", "value"])
        return table[["code", "label"]] if self.product == "maxdiff" else table

    @property
    def headings(self) -> list[str]:
        """Those of the responses: the id, any version, and the answers. Holdouts come last."""
        fixed, numbers = np.sum(~self.is_fitted), range(1, self.number[self.is_fitted].max() + 1)
        if self.product == "cva":
            return ["respondent", *(f"Rating{n}" for n in range(1, len(numbers) + fixed + 1))]
        if self.product == "maxdiff":
            answers = [f"MXD_{n}_{side}" for n in numbers for side in "bw"]
            return ["sys_RespNum", "sys_MXDVersion_MXD", *answers]
        answers = [f"CBC_Random{n}" for n in numbers] + [f"CBC_Fixed{n + 1}" for n in range(fixed)]
        return ["sys_RespNum", "sys_CBCVersion_CBC", *answers]

    @property
    def keywords(self) -> dict[str, dict[str, Any]]:
        """What the reader and the model need to be told, besides the files."""
        if self.product == "cva":
            roles = {"card": "CARD_", "status": "STATUS_", "attributes": self.space.names}
            return {"data": {"kind": "score", **roles}, "model": {}}
        interactions = [list(pair) for pair in self.space.coding.interactions]
        return {
            "data": {"none": self.none} if self.product == "cbc" else {},
            "model": {"interactions": interactions} if interactions else {},
        }

    def export(self, folder: str | PathLike, *, overwrite: bool = False) -> Path:
        """Write the design, an empty table of responses, and the study.toml that will fit them.

        Parameters
        ----------
        folder
            Which is returned.
        overwrite
            Replace an earlier design there, unless its responses have been filled in.

        Examples
        --------
        >>> import hbconjoint as hb
        >>> folder = hb.design_maxdiff(7, sets=7, size=3, versions=1, seed=1).export("survey")
        >>> sorted(path.name for path in folder.glob("[a-z]*"))
        ['design.csv', 'design_coded.csv', 'labels.csv', 'responses.csv', 'study.toml']
        """
        refuse_answered(Path(folder))
        with staged(Path(folder), overwrite) as staging:
            self.write(staging)
        return Path(folder)

    def write(self, folder: Path, simulated: pd.DataFrame | None = None) -> None:
        """Write `FILES` in an empty folder, and with `simulated` responses, `SIMULATED_FILES`."""
        _, coded, labels, responses, study = paths = [folder / name for name in FILES]
        tables = self.table, self.coded, self.labels, pd.DataFrame(columns=self.headings)
        for table, path in zip(tables, paths):
            write_csv(table, path)
        self._write_study(study, source=responses, design=coded, labels=labels)
        if simulated is not None:
            responses, study = (folder / name for name in SIMULATED_FILES)
            write_csv(simulated, responses)
            self._write_study(study, source=responses, design=coded, labels=labels)

    def _write_study(self, path: Path, **files: Path) -> None:
        plan = self.keywords
        write_plan({"product": self.product, **plan, "data": files | plan["data"]}, path)


def refuse_answered(folder: Path) -> None:
    """Answers mean nothing without the design that was fielded, so neither is ever replaced."""
    responses = folder / "responses.csv"
    if responses.is_file() and len(responses.read_bytes().strip().splitlines()) > 1:
        raise StudyError(f"{responses} holds answers to an earlier design. Write elsewhere.")
