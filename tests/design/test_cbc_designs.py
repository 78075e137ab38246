"""Choice designs keep their rules, and are as efficient as the best that are known."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hbconjoint as hb

METHODS = ["balanced_overlap", "complete", "shortcut", "random", "efficient"]
TRAVEL = {
    "Mode": ["Car", "Bus", "Train"],
    "Time": [20, 30, 40],
    "Fare": ["$1", "$2", "$3"],
    "Parking": ["free", "paid"],
}


def numbered(*sizes):
    return {f"a{n}": list(range(1, size + 1)) for n, size in enumerate(sizes, 1)}


def d_error(table, levels, part_worths):
    """From the definition, with none of the package's code."""
    contrasts = np.vstack([np.eye(levels - 1), -np.ones(levels - 1)])
    matrix = 0
    for _, task in table.groupby(["Version", "Task"]):
        codes = task.iloc[:, 3:].to_numpy(int) - 1
        x, p = contrasts[codes].reshape(len(task), -1), np.exp(part_worths[codes].sum(axis=1))
        p /= p.sum()
        matrix = matrix + x.T @ (np.diag(p) - np.outer(p, p)) @ x
    return np.linalg.det(matrix) ** (-1 / len(matrix))


@pytest.fixture
def _hasty(monkeypatch):
    monkeypatch.setattr("hbconjoint.design.cbc._SPARE_PROPOSALS", dict.fromkeys(METHODS, 1e4))


@pytest.mark.parametrize(
    ("levels", "attributes", "concepts", "tasks", "scale", "best"),
    [
        (3, 3, 3, 9, 1, 0.2784),
        (3, 3, 3, 9, 0, 0.19245),
        (3, 4, 2, 15, 0, 0.15396),
        (3, 4, 2, 15, 1, 0.2243),
        (4, 4, 4, 16, 0, 0.157),
        (4, 4, 4, 16, 1, 0.198),
    ],
)
@pytest.mark.slow
def test_huber_and_zwerinas_problems(levels, attributes, concepts, tasks, scale, best):
    names, worths = numbered(*[levels] * attributes), scale * np.linspace(-1, 1, levels)
    shape = {"tasks": tasks, "concepts": concepts, "versions": 1}
    design = hb.design_cbc(
        names, **shape, method="efficient", part_worths=dict.fromkeys(names, worths), seed=1
    )
    found = d_error(design.table, levels, worths)
    assert found <= 1.01 * best
    assert hb.check_design(design).d_error == pytest.approx(found)


@pytest.mark.parametrize(
    ("sizes", "tasks", "concepts", "prohibitions", "overall", "version", "overlap"),
    [
        ((3, 3, 2, 3), 8, 3, [{"a1": 3, "a2": 1}], 0.786, 0.665, 0.44),
        ((5, 2, 3, 4, 3, 5), 15, 3, ["a1: 1 & a6: 1", "a1: 5 & a6: 5"], 0.845, 0.665, 0.33),
        ((6, 6, 5, 3, 2, 5), 15, 4, [], 0.954, 0.790, 0.21),
    ],
)
def test_balanced_overlap_against_lighthouses_figures(
    sizes, tasks, concepts, prohibitions, overall, version, overlap
):
    shape = {"tasks": tasks, "concepts": concepts, "versions": 100}
    design = hb.design_cbc(numbered(*sizes), **shape, prohibitions=prohibitions, seed=1)
    check = hb.check_design(design)
    assert check.efficiency >= overall
    assert check.version_efficiency.mean() >= version
    assert check.attributes["overlap"].mean() == pytest.approx(overlap, rel=0.2)


def test_methods_differ_as_they_should():
    checks = {
        method: hb.check_design(
            hb.design_cbc(numbered(4, 3, 5), versions=60, method=method, seed=1)
        )
        for method in METHODS[:4]
    }
    assert not checks["complete"].attributes["overlap"].any()
    assert not checks["shortcut"].attributes["overlap"].any()
    assert checks["complete"].attributes["spread"].max() < 1.5
    chance = [1 - 24 / 64, 1 - 6 / 27, 1 - 60 / 125]  # the SE over 720 tasks is under 0.019
    assert list(checks["random"].attributes["overlap"]) == pytest.approx(chance, abs=0.07)
    alone = {method: check.version_efficiency.mean() for method, check in checks.items()}
    assert alone["complete"] > alone["shortcut"] > alone["random"]
    assert np.ptp(checks["balanced_overlap"].levels.loc["a3", "shown"]) <= 6


@st.composite
def requests(draw):
    sizes = draw(st.lists(st.integers(2, 4), min_size=3, max_size=5))
    levels = numbered(*sizes)
    names = st.lists(st.sampled_from(list(levels)), min_size=2, max_size=3, unique=True)
    prohibitions = [
        {name: draw(st.sampled_from(levels[name])) for name in rule}
        for rule in draw(st.lists(names, max_size=5))
    ]
    extra = [{}, {"shown": len(sizes) - 1}, {"alternative_specific": {"a2": {"a1": [1]}}}]
    return levels, prohibitions, draw(st.sampled_from(extra))


@pytest.mark.usefixtures("_hasty")
@pytest.mark.filterwarnings("ignore::hbconjoint.StudyWarning")
@settings(max_examples=30, suppress_health_check=["function_scoped_fixture"])
@given(requests(), st.sampled_from(METHODS), st.integers(2, 4))
def test_no_prohibition_is_broken_and_no_concept_repeated(case, method, concepts):
    levels, prohibitions, extra = case
    options = {"concepts": concepts, "versions": 4, "holdouts": 1, "method": method, **extra}
    try:
        table = hb.design_cbc(levels, prohibitions=prohibitions, seed=1, **options).table
    except hb.StudyError as error:
        assert "No task of" not in str(error)  # what is refused is refused before the search
        return
    for rule in prohibitions:
        assert not (table[list(rule)] == pd.Series(rule).astype(str)).all(axis=1).any()
    assert not table.drop(columns="Concept").duplicated().any()
    assert len(table) == (4 * 12 + 1) * concepts


def test_alternative_specific_attributes_go_only_with_their_levels():
    rules = ["Fare if Mode: Bus | Train", "Parking if Mode: Car"]
    design = hb.design_cbc(TRAVEL, versions=20, alternative_specific=rules, seed=1)
    table = design.table
    assert (table["Fare"].isna() == (table["Mode"] == "Car")).all()
    assert (table["Parking"].notna() == (table["Mode"] == "Car")).all()
    assert np.ptp(table["Mode"].value_counts()) <= 0.05 * 240
    assert 0.5 < hb.check_design(design).efficiency <= 1


def test_partial_profiles_share_out_the_attributes():
    table = hb.design_cbc(numbered(*[3] * 6), shown=3, versions=10, seed=1).table
    shown = table.set_index(["Version", "Task"]).drop(columns="Concept").notna()
    by_task = shown.groupby(["Version", "Task"]).mean()
    assert by_task.isin([0, 1]).all(axis=None)
    assert (by_task.sum(axis=1) == 3).all()
    assert (by_task.groupby("Version").sum() == 6).all(axis=None)


@pytest.mark.usefixtures("_hasty")
@pytest.mark.parametrize("method", METHODS)
def test_known_orders_leave_no_concept_dominated(method):
    orders = [f"a{n}: 1 < 2 < 3" for n in (1, 2, 3)]
    design = hb.design_cbc(
        numbered(3, 3, 3), versions=5, method=method, known_orders=orders, seed=1
    )
    for task in design.table.iloc[:, 3:].to_numpy(int).reshape(-1, 3, 3):
        assert all((a > b).any() and (a < b).any() for a, b in combinations(task, 2))


@pytest.mark.usefixtures("_hasty")
def test_an_efficient_design_is_best_for_what_it_was_made_for():
    worths = {"Time": [1.5, 0, -1.5], "Fare": {"$3": -1, "$1": 1, "$2": 0}, "None": 1}
    shape = {"tasks": 14, "versions": 1, "method": "efficient", "none": True, "seed": 1}
    plain = hb.design_cbc(TRAVEL, **shape)
    for aim in ({"part_worths": worths}, {"interactions": ["Mode x Time"]}):
        fitting = hb.design_cbc(TRAVEL, **shape, **aim)
        assert hb.check_design(fitting).d_error < 0.95 * hb.check_design(plain, **aim).d_error


@pytest.mark.slow
@pytest.mark.usefixtures("_hasty")
def test_a_pilots_slopes_become_part_worths():
    pilot = hb.CBC(hb.read_choices(hb.example("cbc")), linear=["Price"]).fit(seed=1)
    means = pilot.utilities.mean()
    levels = {name: list(means[name].index) for name in ("Brand", "RAM", "Battery", "Weight")}
    levels["Price"] = [800, 1000, 1200]
    shape = {"tasks": 10, "versions": 1, "method": "efficient", "seed": 1}
    design = hb.design_cbc(levels, **shape, part_worths=pilot)
    draws = design.part_worths[:, :-1] @ design.space.coding.expansion
    assert draws[:, -1].mean() == pytest.approx(200 * means["Price"].item(), abs=0.05)
    assert 0.01 < draws[:, 0].std() < 0.2
    plain = hb.check_design(hb.design_cbc(levels, **shape), part_worths=pilot)
    assert hb.check_design(design).d_error < plain.d_error


def test_given_holdouts_are_version_0():
    tasks = pd.DataFrame({"Task": 1, "Price": ["9", "7"], "Brand": ["B", "A"]})
    levels, shape = {"Brand": ["A", "B"], "Price": [7, 8, 9]}, {"concepts": 2, "versions": 2}
    table = hb.design_cbc(levels, **shape, holdouts=tasks, seed=1).table
    assert table.head(2).to_numpy().tolist() == [[0, 1, 1, "B", "9"], [0, 1, 2, "A", "7"]]
    reversed_ = {"Brand": ["A", "B"], "Price": [3, 2, 1]}  # labels that look like codes
    table = hb.design_cbc(reversed_, **shape, holdouts=tasks.assign(Price=[1, 2])).table
    assert list(table["Price"][:2]) == ["1", "2"]
    with pytest.raises(hb.StudyError, match="breaks the prohibition 'Brand: A & Price: 7'"):
        hb.design_cbc(levels, **shape, holdouts=tasks, prohibitions=[{"Brand": "A", "Price": 7}])


def test_a_seed_repeats_the_design():
    first = hb.design_cbc(TRAVEL, versions=3)
    assert first.table.equals(hb.design_cbc(TRAVEL, versions=3, seed=first.seed).table)
    assert not first.table.equals(hb.design_cbc(TRAVEL, versions=3, seed=first.seed + 1).table)


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"concepts": 55}, "allow only 54"),
        ({"tasks": 3, "versions": 1}, "cannot determine 7 parameters"),
        ({"prohibitions": ["Mode: Car & Parking: free | paid"]}, "could never be Car"),
        ({"prohibitions": [{"Mode": "Car"}]}, "two attributes"),
        ({"prohibitions": [{"Mode": "Cra", "Time": 20}]}, "Did you mean 'Car'"),
        ({"alternative_specific": ["Fare if Mode: Bus", "Time if Fare: $1"]}, "is itself"),
        ({"shown": 1}, "only 2 different"),
        ({"method": "best"}, "not a method"),
        ({"part_worths": {"Time": [1, 0, -1]}}, "Only an efficient"),
        ({"method": "efficient", "part_worths": {"Time": [1, 0]}}, "one number for each"),
        ({"method": "efficient", "part_worths": {"Time": [60, 0, -60]}}, "zero-centred diffs"),
        (
            {
                "shown": 2,
                "concepts": 4,
                "known_orders": ["Parking: paid < free", "Time: 40 < 30 < 20"],
            },
            "No task of 4",
        ),
    ],
)
def test_impossible_requests_are_refused(options, reason):
    with pytest.raises(hb.StudyError, match=reason):
        hb.design_cbc(TRAVEL, seed=1, **options)
