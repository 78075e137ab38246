"""Seeded properties: every layout holds the same study, whatever the order of its rows."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hbconjoint as hb
from hbconjoint.io.results.sawtooth import write_part_worths
from hbconjoint.io.results.utilities import read_part_worths
from hbconjoint.study.attributes import Attribute
from hbconjoint.study.coding import Coding
from hbconjoint.study.labels import id_index, natural_order
from hbconjoint.study.utilities import PartWorths


@pytest.mark.parametrize("seed", range(6))
def test_every_layout_holds_the_same_study(layouts, content, save, seed):
    study = layouts(seed, none=seed % 2 == 1)
    expected = content(hb.read_choices(study.long))

    def shuffled(table, name):
        return save(table.sample(frac=1, random_state=seed), name)

    design = shuffled(study.design, "design.csv")
    for files in (
        [shuffled(study.long, "long.csv")],
        [shuffled(study.export, "export.csv"), design],
        [shuffled(study.dual, "dual.csv"), design],
        [save(study.text(), "study.cho")],
    ):
        assert content(hb.read_choices(*files)) == expected
    allocations = hb.read_choices(save(study.text(allocation=True), "study.chs"))
    assert content(allocations) == expected | {"response": "allocation"}


@pytest.mark.parametrize("seed", range(4))
def test_row_order_changes_nothing_even_without_concept_numbers(layouts, content, seed):
    long = layouts(seed, none=True).long.drop(columns="concept")
    shuffled = long.sample(frac=1, random_state=seed)
    assert content(hb.read_choices(shuffled)) == content(hb.read_choices(long))


words = st.text("aZ1 ö価,;\t\"'\n=+-@%<.", min_size=1, max_size=6).map(str.strip).filter(bool)
names = st.lists(words, min_size=2, max_size=4, unique_by=lambda x: " ".join(x.split()).casefold())


@st.composite
def part_worths(draw):
    attributes = []
    for name in draw(names):
        kind = draw(st.sampled_from(["part-worth", "linear", "loglinear", "quadratic", "coded"]))
        numeric = Attribute(name, kind, ("1", "9"), (1.0, 9.0), "effects", 5.0, 8.0, 5.0)
        attributes.append(
            Attribute(name, kind, tuple(draw(names))) if kind == "part-worth" else numeric
        )
    pairs = ((attributes[0].name, attributes[1].name),) * draw(st.booleans())
    coding = Coding(tuple(attributes), pairs, draw(st.booleans()), draw(st.booleans()))
    ids = id_index(natural_order(draw(names)))
    rng = np.random.default_rng(draw(st.integers(0, 99)))
    values = rng.normal(size=(len(ids), coding.size)) @ coding.expansion
    return PartWorths(coding, ids, values, rng.uniform(0.1, 1, len(ids)))


@settings(max_examples=20)
@given(part_worths())
def test_utilities_come_back_as_they_were_written(tmp_path_factory, written):
    folder = tmp_path_factory.mktemp("out")
    write_part_worths(written, folder, "run")
    for name, precision in (("run_utilities.csv", 0), ("run.hbu", 5e-4)):
        read = read_part_worths(folder / name)
        assert read.coding == written.coding
        pd.testing.assert_frame_equal(
            read.table(read.values), written.table(written.values), check_exact=True
        )
        assert abs(read.goodness - written.goodness).max() <= precision
