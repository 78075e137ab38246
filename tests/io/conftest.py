"""A small choice study, and the means to save it in each layout."""

import numpy as np
import pandas as pd
import pytest

from hbconjoint.synthetic.choices import choice_study, numbered_levels


def _content(choices):
    """Everything in `Choices` that bears on a fit, as plain values."""
    table = choices.profiles.table
    arrays = ("respondents", "respondent", "label", "fixed", "task", "answer", "is_none")
    return {name: getattr(choices, name).tolist() for name in arrays} | {
        "response": choices.response,
        "buy": None if choices.buy is None else np.nan_to_num(choices.buy, nan=-1).tolist(),
        "levels": {name: table[name].cat.categories.tolist() for name in table},
        "cells": [table[name].cat.codes.tolist() for name in table],
    }


@pytest.fixture(scope="session")
def content():
    return _content


@pytest.fixture
def save(tmp_path):
    """Write text, bytes or a DataFrame to a file, and return its path."""

    def save(data, name="choices.csv"):
        if isinstance(data, pd.DataFrame):
            data = data.to_csv(index=False, lineterminator="\n")
        (tmp_path / name).write_bytes(data if isinstance(data, bytes) else data.encode())
        return tmp_path / name

    return save


class Layouts:
    """One coded study of 3 tasks of 3 concepts, as each kind of file would hold it."""

    def __init__(self, seed=0, respondents=8, none=False):
        study = choice_study(
            numbered_levels([3, 4]),
            respondents=respondents,
            tasks=3,
            none=1.0 if none else None,
            seed=seed,
        )
        self.none = none
        self.long = study.table.rename(columns={"a1": "Attribute 1", "a2": "Attribute 2"})
        self.concepts = self.long[self.long["concept"] <= 3]
        chosen = self.long[self.long["choice"] == 1]
        self.picks = chosen.pivot(index="respondent", columns="task", values="concept")

    @property
    def design(self):
        design = self.concepts.drop(columns="choice")
        headings = ["Version", "Task", "Concept", "Att 1 - Attribute 1", "Att 2 - Attribute 2"]
        return design.assign(respondent=design["respondent"] + 10).set_axis(headings, axis=1)

    @property
    def export(self):
        answers = {f"CBC_Random{task}": self.picks[task].to_numpy() for task in self.picks}
        ids = self.picks.index.to_numpy()
        return pd.DataFrame({"sys_RespNum": ids, **answers, "sys_CBCVersion_CBC": ids + 10})

    @property
    def dual(self):
        return self.export.iloc[:, [0, 4, 1, 2, 3]].set_axis(["Nr", "V", "a", "b", "c"], axis=1)

    def text(self, allocation=False):
        lines = []
        for who, rows in (self.long if allocation else self.concepts).groupby("respondent"):
            lines += [f"{who} 1 2 3 {int(self.none)}", "240"]
            for task, concepts in rows.groupby("task"):
                cells = concepts.iloc[:, 3 : 5 + allocation].fillna(0).to_numpy(int)
                lines.append(f"{len(cells)}" if allocation else f"{len(cells)} 1")
                lines += [" ".join(map(str, row)) for row in cells]
                lines += [] if allocation else [f"{self.picks.loc[who, task]} 9"]
        return "\n".join(lines) + "\n"


@pytest.fixture(scope="session")
def layouts():
    return Layouts
