"""MaxDiff designs and ratings plans, counted from their tables."""

from collections import Counter
from itertools import combinations

import numpy as np
import pandas as pd
import pytest

import hbconjoint as hb

CARPET = dict(zip(("package", "brand", "price", "seal", "money"), map(range, (3, 3, 3, 2, 2))))


@pytest.fixture
def _hasty(monkeypatch):
    monkeypatch.setattr("hbconjoint.design.maxdiff._PROPOSALS", 1e5)
    monkeypatch.setattr("hbconjoint.design.cva._PROPOSALS", 2e4)


def sets_of(table):
    return table.iloc[:, 2:].to_numpy()


def pairs_in(table):
    return Counter(pair for row in sets_of(table) for pair in combinations(sorted(row), 2))


def is_linked(table):
    sets = list(map(set, sets_of(table)))
    reached = sets[0]
    for _ in sets:
        reached = reached.union(*(other for other in sets if other & reached))
    return reached == set(sets_of(table).ravel())


@pytest.mark.parametrize(
    ("items", "sets", "size"), [(7, 7, 3), (13, 13, 4), (11, 11, 5), (16, 20, 4), (21, 21, 5)]
)
def test_every_version_is_a_bibd(items, sets, size):
    table = hb.design_maxdiff(items, sets=sets, size=size, versions=3, seed=1).table
    for _, version in table.groupby("Version"):
        pairs = pairs_in(version)
        assert len(pairs) == items * (items - 1) / 2
        assert len(set(pairs.values())) == 1


@pytest.mark.usefixtures("_hasty")
def test_items_pairs_and_positions_are_even_within_and_across_versions():
    table = hb.design_maxdiff(14, sets=10, size=4, versions=70, seed=1).table
    for _, version in table.groupby("Version"):
        assert set(Counter(sets_of(version).ravel()).values()) == {2, 3}
        assert set(pairs_in(version).values()) == {1}
        assert is_linked(version)
        assert max(version[place].value_counts().max() for place in version.columns[2:]) <= 2
    assert np.ptp(list(Counter(sets_of(table).ravel()).values())) <= 2  # of 200
    assert np.std(list(pairs_in(table).values())) < 3  # of 46; at random it would be 6.5
    assert np.ptp(table.iloc[:, 2:].apply(pd.Series.value_counts).to_numpy()) <= 4  # of 50


@pytest.mark.usefixtures("_hasty")
def test_a_version_with_just_enough_sets_is_linked():
    table = hb.design_maxdiff(16, sets=5, size=4, versions=10, seed=1).table
    assert all(is_linked(version) for _, version in table.groupby("Version"))


@pytest.mark.usefixtures("_hasty")
def test_sparse_and_express_designs():
    sparse = hb.design_maxdiff(40, sets=10, size=4, versions=10, seed=1).table
    assert not sparse.melt("Version", sparse.columns[2:]).duplicated(["Version", "value"]).any()
    express = hb.design_maxdiff(40, items_per_version=8, versions=20, seed=1).table
    shown = express.melt("Version", express.columns[2:])
    assert set(shown.groupby(["Version", "value"]).size()) == {3}
    assert set(shown["value"].value_counts()) == {12}
    assert is_linked(sparse) and is_linked(express)


def test_lighthouses_cva_example():
    table = hb.design_cva({"a": range(2), "b": range(3), "c": range(4)}, cards=14, seed=1).table
    columns = [np.ones((14, 1))]
    for name, size in zip("abc", (2, 3, 4)):
        basis = np.linalg.qr(np.vander(np.arange(size), increasing=True))[0][:, 1:] * size**0.5
        columns.append(basis[table[name].astype(int)])
    x = np.hstack(columns)
    assert np.linalg.det(x.T @ x / 14) ** (1 / 7) == pytest.approx(0.97528, abs=5e-6)
    assert hb.check_design(table).efficiency == pytest.approx(0.97528, abs=5e-6)


@pytest.mark.parametrize(
    ("levels", "cards", "expected"),
    [
        ((3, 3, 3, 2, 2), None, 16),
        ((3, 3, 3, 2, 2), 18, 18),
        ((2,) * 7, 12, 12),
        ((2, *[3] * 7), 18, 18),
        ((5, 5, 4, 3, 3, 2), 25, 25),
        ((3,) * 13, 27, 27),
        ((*[4] * 9, 2), 32, 32),
    ],
)
@pytest.mark.usefixtures("_hasty")
def test_orthogonal_plans(levels, cards, expected):
    levels = {f"a{n}": range(size) for n, size in enumerate(levels)}
    table = hb.design_cva(levels, cards=cards, holdouts=4, seed=1).table
    assert list(table["CARD_"]) == list(range(1, expected + 5))
    assert list(table["STATUS_"]) == [0] * expected + [1] * 4
    assert not table.duplicated(list(levels)).any()
    for a, b in combinations(levels, 2):
        counts = pd.crosstab(table[a][:expected], table[b][:expected]).to_numpy()
        assert counts.shape == (len(levels[a]), len(levels[b]))
        assert np.linalg.matrix_rank(counts) == 1


@pytest.mark.usefixtures("_hasty")
def test_cards_keep_prohibitions():
    table = hb.design_cva(CARPET, prohibitions=["brand: 0 & price: 0"], holdouts=3, seed=1).table
    assert not ((table["brand"] == "0") & (table["price"] == "0")).any()


@pytest.mark.parametrize(
    ("make", "reason"),
    [
        (lambda: hb.design_maxdiff(4, size=4), "needs more than 4 items"),
        (lambda: hb.design_maxdiff(20, sets=5, versions=1), "cannot link all 20"),
        (lambda: hb.design_maxdiff(["a", "b", "A"], size=2), "'A' twice"),
        (lambda: hb.design_cva(CARPET, cards=8), "cannot determine 9"),
        (lambda: hb.design_cva(CARPET, cards=105, holdouts=4), "allow only 108"),
        (lambda: hb.design_cva({"Task": [1, 2]}), "cannot be called"),
        (lambda: hb.design_cva({"Size": [1]}), "1 level"),
    ],
)
def test_impossible_requests_are_refused(make, reason):
    with pytest.raises(hb.StudyError, match=reason):
        make()
