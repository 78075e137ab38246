"""Damaged files give a valid study or a StudyError, and nothing else.

For a longer run, set HBCONJOINT_FUZZ to the number of files to try on each parser.
"""

import contextlib
import os
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hbconjoint as hb
from hbconjoint.io.plans.cbchb import read_project
from hbconjoint.io.plans.study_file import read_plan, write_plan
from hbconjoint.io.results.sawtooth import write_part_worths
from hbconjoint.io.results.utilities import read_part_worths
from hbconjoint.io.tables.people import read_people
from hbconjoint.study.attributes import Attribute
from hbconjoint.study.coding import Coding
from hbconjoint.study.utilities import PartWorths

PIECES = [
    *(b"", b"0", b"1", b"2", b"4", b"-1", b"1.5", b"1,5", b"1e999", b"9" * 30, b"1000000000"),
    *(b"nan", b"inf", b"None", b"x", b"true", b"task", b"item", "²".encode(), "٣".encode()),
    *(b",", b";", b"\t", b" ", b"\n", b"\r", b'"', b"'", b"\0", b"\xff", b"<", b"[", b"=", b"\\"),
]
edits = st.lists(
    st.tuples(
        st.sampled_from(["word", "insert", "everywhere", "drop line", "repeat line", "cut"]),
        st.integers(0, 9999),
        st.sampled_from(PIECES) | st.binary(max_size=3),
    ),
    min_size=1,
    max_size=3,
)


def damaged(data, kind, place, piece):
    parts = data.splitlines(True) if "line" in kind else re.findall(rb"[\w.]+|[^\w.]", data)
    at = place % max(len(parts), 1)
    old = parts[at : at + 1]
    if kind == "everywhere":
        return b"".join(piece if [part] == old else part for part in parts)
    new = {"word": [piece], "insert": [piece, *old], "repeat line": old * 2}.get(kind, [])
    return b"".join(parts[:at] + new + parts[at + 1 :] * (kind != "cut"))


def check_choices(choices):
    tasks, size = len(choices.label), np.bincount(choices.task)
    assert len(size) == tasks == len(choices.respondent) == len(choices.fixed) > 0
    assert (size >= 1 + (choices.buy is None)).all() and (np.diff(choices.task) >= 0).all()
    assert np.array_equal(np.unique(choices.respondent), np.arange(len(choices.respondents)))
    assert choices.respondents.is_unique and np.isfinite(choices.answer).all()
    assert (np.bincount(choices.task, abs(choices.answer)) > 0).all()
    if choices.response == "choice":
        assert (np.bincount(choices.task, choices.answer) == 1).all()
    assert np.isin(np.flatnonzero(choices.is_none), np.cumsum(size) - 1).all()
    assert len(choices.profiles.table) == len(choices.task)
    assert choices.profiles.table[choices.is_none].isna().all(axis=None)


def check_utilities(read):
    assert read.values.shape == (len(read.respondents), len(read.coding.columns))
    assert np.isfinite(read.values).all() and read.respondents.is_unique


def check_plan(plan):
    assert plan["product"] == "cbc" and "source" in plan["data"]


def utilities(name, **options):
    return lambda: check_utilities(read_part_worths(name, **options))


def choices(*names, **options):
    return lambda: check_choices(hb.read_choices(*names, **options))


PARSERS = {
    "choices.csv": choices("choices.csv"),
    "study.cho": choices("study.cho"),
    "study.chs": choices("study.chs"),
    "export.csv": choices("export.csv", "design.csv"),
    "design.csv": choices("export.csv", "design.csv"),
    "dual.csv": choices("dual.csv", "design.csv"),
    "labels.csv": choices("study.cho", labels="labels.csv"),
    "items.csv": lambda: check_choices(hb.read_maxdiff("items.csv")),
    "wide.csv": lambda: check_choices(hb.read_maxdiff("wide.csv")),
    "picks.csv": lambda: check_choices(hb.read_maxdiff("picks.csv", "sets.csv")),
    "sets.csv": lambda: check_choices(hb.read_maxdiff("picks.csv", "sets.csv")),
    "people.csv": lambda: read_people("people.csv", pd.Index([1, 2])),
    "run.hbu": utilities("run.hbu"),
    "run_utilities.csv": utilities("run_utilities.csv"),
    "run_coding.json": utilities("run.hbu"),
    "run.utl": utilities("run.utl", attributes=[2]),
    "study.cbchb": lambda: check_plan(read_project("study.cbchb")),
    "study.toml": lambda: check_plan(read_plan("study.toml")),
}
TEXTS = {
    "labels.csv": "attribute,code,label,value\nA,1,a,1\nA,2,b,2\nA,3,c,4\n"
    + "".join(f"B,{i},b{i},\n" for i in range(1, 5)),
    "items.csv": "id,set,item,best,worst\n1,1,a,1,0\n1,1,b,0,1\n1,1,c,0,0\n1,2,a,0,1\n1,2,c,1,0\n",
    "wide.csv": "id,set,item1,item2,item3,best,worst\n1,1,4,2,5,4,5\n1,2,1,3,4,3,1\n",
    "picks.csv": "sys_RespNum,M_1_b,M_1_w,M_2_b,M_2_w,sys_MXDVersion_M\n1,5,2,1,4,1\n2,4,2,3,4,1\n",
    "sets.csv": "Version,Set,Item1,Item2,Item3\n1,1,4,2,5\n1,2,1,3,4\n",
    "people.csv": "id,segment,late\n1,1,0\n2,2,0\n",
    "run.utl": "1 850 0 2 0\n   0.500  -0.500\n2 -1 0 2 0\n   0.100  -0.100\n",
    "study.cbchb": Path(__file__).with_name("study.cbchb").read_text("utf-8"),
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory, layouts):
    folder, study = tmp_path_factory.mktemp("fuzz"), layouts(respondents=3, none=True)
    tables = {
        "choices": study.long,
        "export": study.export,
        "design": study.design,
        "dual": study.dual,
    }
    texts = {f"{name}.csv": table.to_csv(index=False) for name, table in tables.items()}
    texts |= {"study.cho": study.text(), "study.chs": study.text(allocation=True)} | TEXTS
    for name, text in texts.items():
        (folder / name).write_text(text, "utf-8")
    price = Attribute("price", "linear", ("1", "2"), (1.0, 2.0))
    coding = Coding(
        (Attribute("size", "part-worth", ("S", "L")), price), (("size", "price"),), none=True
    )
    values = np.arange(1.0, 9).reshape(2, 4) @ coding.expansion
    write_part_worths(PartWorths(coding, pd.Index([1, 2]), values, np.ones(2)), folder, "run")
    plan = {"product": "cbc", "data": {"source": "a.csv"}, "model": {"covariates": "age"}}
    write_plan(plan, folder / "study.toml", base=".")
    return folder


@pytest.mark.filterwarnings("ignore::hbconjoint.StudyWarning", "error::RuntimeWarning")
@pytest.mark.parametrize("name", PARSERS)
def test_damage_gives_a_study_or_a_study_error(folder, monkeypatch, name):
    monkeypatch.chdir(folder)
    whole = Path(name).read_bytes()
    PARSERS[name]()

    @settings(max_examples=int(os.environ.get("HBCONJOINT_FUZZ", 25)))
    @given(edits)
    def survives(edits):
        data = whole
        for edit in edits:
            data = damaged(data, *edit)
        Path(name).write_bytes(data)
        with contextlib.suppress(hb.StudyError):
            PARSERS[name]()

    try:
        survives()
    finally:
        Path(name).write_bytes(whole)
