"""What `check_design` says is so, and answered designs are read back."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hbconjoint as hb
from hbconjoint.classical.logit import pooled_logit
from hbconjoint.cli import main
from hbconjoint.cli.plans import build_model, plan_in
from hbconjoint.design.answering import answers, varying
from hbconjoint.design.reading import item_labels
from hbconjoint.study.rows import LogitRows

LEVELS = {
    "Brand": ["Zed", "None", "AT&T"],
    "Price": ["$9", "$10", "$12"],
    "Fee": [0, 5],
    "Speed": ["-10%", "=same", "très vite"],
}
CBC_KINDS = [
    *({"method": x} for x in ("balanced_overlap", "complete", "shortcut", "random", "efficient")),
    {"none": True, "holdouts": 2},
    {"shown": 3},
    {"alternative_specific": {"Price": {"Brand": ["Zed", "AT&T"]}}},
    {"interactions": ["Brand x Fee"], "prohibitions": ["Brand: AT&T & Price: $9"]},
]
KINDS = [
    *((hb.design_cbc, LEVELS, {"versions": 10, **kind}) for kind in CBC_KINDS),
    (hb.design_maxdiff, list("GFEDCBA"), {"versions": 5, "size": 3, "sets": 7}),
    (hb.design_maxdiff, 12, {"versions": 12, "sets": 3}),
    (hb.design_maxdiff, 12, {"versions": 12, "items_per_version": 7, "sets": 7, "size": 3}),
    (hb.design_cva, LEVELS, {"holdouts": 2, "cards": 18}),
]


@pytest.fixture(autouse=True)
def _hasty(monkeypatch):
    monkeypatch.setattr("hbconjoint.design.cbc._SPARE_PROPOSALS", {"efficient": 0})
    monkeypatch.setattr("hbconjoint.design.maxdiff._PROPOSALS", 2e4)
    monkeypatch.setattr("hbconjoint.design.cva._PROPOSALS", 5e4)


def answered(design, utilities, none, people, rng):
    """Responses from the table in labels, as a survey would get them."""
    table, rows = design.table, {}
    if "Set" in table:
        total = table.iloc[:, 2:].map(lambda item: utilities["item", item]).to_numpy()
        codes = table.iloc[:, 2:].map(list(utilities["item"].index).index).to_numpy() + 1
    else:
        total = sum(table[x].map(utilities[x]).fillna(0) for x in LEVELS).to_numpy(float)
        if "Brand x Fee" in utilities:
            total = total + (table["Brand"] + " x " + table["Fee"]).map(utilities["Brand x Fee"])
    if "CARD_" in table:
        return np.column_stack([range(1, people + 1), rng.normal(total, 1, (people, len(total)))])
    total, last = np.asarray(total), table["Version"].max()
    for person in range(people):
        version = person % last + 1
        own = np.concatenate([np.flatnonzero(table["Version"] == v) for v in (version, 0)])
        if "Set" in table:  # best and worst are drawn until they differ
            picks = np.zeros((2, len(own)), int)
            while (again := picks[0] == picks[1]).any():
                noisy = rng.gumbel([total[own], -total[own]])
                picks[:, again] = noisy.argmax(axis=2)[:, again]
            given = np.take_along_axis(codes[own], picks.T, axis=1).ravel()
        else:
            offered = total[own].reshape(-1, 3)
            offered = np.column_stack([offered, np.full(len(offered), none)])
            given = (offered + rng.gumbel(size=offered.shape)).argmax(axis=1) + 1
        rows[person] = [person + 1, version, *given]
    return np.array(list(rows.values()))


@pytest.mark.parametrize(("make", "levels", "options"), KINDS)
def test_every_kind_is_read_back_and_recovers_utilities(make, levels, options, tmp_path):
    design, rng = make(levels, seed=1, **options), np.random.default_rng(1)
    coding = design.space.coding
    truth = pd.Series(varying(coding, 0.5, 1, rng)[0] @ coding.expansion, coding.columns)
    folder = design.export(tmp_path)
    headings = pd.read_csv(folder / "responses.csv").columns
    responses = answered(design, truth, 0.3 if design.none else -np.inf, 400, rng)
    pd.DataFrame(responses, columns=headings).to_csv(folder / "responses.csv", index=False)
    model = build_model(plan_in(folder))
    estimate = model.ols() if make is hb.design_cva else model.logit()
    found = estimate.utilities.mean()[truth.index]
    guess = {name: truth[name] for name in design.space.names}
    guess = {name: own.to_dict() for name, own in guess.items()} | {"None": 0.3}
    errors = hb.check_design(design, respondents=400, part_worths=guess).levels["std_error"]
    if make is hb.design_maxdiff:  # whose likelihood overlooks that the worst is never the best
        found *= (truth @ truth) / (found @ truth)
    assert (abs(found - truth) < 4.5 * errors[truth.index]).all()
    assert (abs(truth) > 4.5 * errors[truth.index]).any()  # so that zeros would not pass
    if make is not hb.design_cva:
        assert list(estimate.table["std_error"]) == pytest.approx(list(errors), rel=0.1)


@settings(max_examples=4, suppress_health_check=["function_scoped_fixture"])
@given(st.sampled_from(KINDS), st.integers(0, 1000))
def test_a_designs_tables_are_judged_as_the_design_is(kind, seed):
    make, levels, options = kind
    design = make(levels, seed=seed, **options)
    ours = hb.check_design(design)
    more = {name: options[name] for name in ("none", "interactions") if name in options}
    for table, labels in ((design.table, None), (design.coded, design.labels)):
        theirs = hb.check_design(table.sample(frac=1, random_state=0), attributes=labels, **more)
        assert theirs.efficiency == pytest.approx(ours.efficiency)
        assert dict(theirs.levels["std_error"]) == pytest.approx(dict(ours.levels["std_error"]))


def test_remarks_and_words_for_not_shown_are_no_levels():
    rule = ["Price if Brand: Zed | AT&T"]
    design = hb.design_cbc(LEVELS, versions=4, alternative_specific=rule, seed=1)
    check = hb.check_design(design.table.fillna("N/A").assign(Remarks="checked"))
    assert check.efficiency == pytest.approx(hb.check_design(design).efficiency)
    assert "N/A means 'not shown' in 'Price'" in check.verdict
    assert "'Remarks' never varies" in check.verdict


@pytest.mark.parametrize(
    "text",
    [
        "Claims for spring\n\nitem\nA\nB\nC\n",
        "Claim,Remarks\nA,new\nB,old\nC,ask\n",
        "item,wording\n2,B\n1,A\n3,C\n",
    ],
)
def test_items_are_found_in_their_file(text, tmp_path):
    (tmp_path / "items.csv").write_text(text)
    assert item_labels(tmp_path / "items.csv") == ["A", "B", "C"]


def test_standard_errors_are_the_spread_of_repeated_studies():
    design = hb.design_cbc(LEVELS, tasks=6, versions=4, seed=1)
    coding, rng, studies, people = design.space.coding, np.random.default_rng(0), 400, 200
    worths = {"Price": [1, 0, -1], "Fee": [0.5, -0.5]}
    beta = np.array([0, 0, 1, 0, 0.5, 0, 0])
    picks = answers(design, np.tile(beta, (studies * people, 1)), rng).to_numpy()[:, 2:]
    x, size, estimates = design.space.encode(design.levels), design.size, []
    for study in picks.reshape(studies, -1, 24, 1):
        chosen = (study == [1, 2, 3]).sum(axis=0).ravel().astype(float)
        estimates.append(pooled_logit(LogitRows(x, chosen, size, 0 * size, size)).beta)
    predicted = hb.check_design(design, respondents=people, part_worths=worths).levels["std_error"]
    spread = np.std(estimates @ coding.expansion, axis=0)  # known to 3.5%
    assert list(spread) == pytest.approx(list(predicted), rel=0.1)


def test_sample_sizes_give_the_precision_and_the_power():
    design = hb.design_cva(dict.fromkeys("abc", (1, 2)), cards=8)
    check = hb.check_design(design, respondents=50, precision=0.05, difference=0.2)
    assert list(check.levels["std_error"]) == pytest.approx([0.05] * 6)  # 1 / sqrt(8 * 50)
    assert (check.ok, check.respondents_needed) == (True, 50)
    assert set(check.sample_sizes["power"]) == {99}  # 4 / 8 * (2.8016 / 0.2) ** 2
    assert "needs more than 49" in hb.check_design(design, respondents=49).verdict


def test_the_prohibition_that_ruins_a_design_is_named():
    levels = {"A": [1, 2], "B": [1, 2], "C": [1, 2, 3], "D": [1, 2, 3]}
    rules = ["A: 1 & B: 2", "C: 1 & D: 1", "A: 2 & B: 1"]
    with pytest.warns(hb.StudyWarning, match="cannot estimate all of A, B"):
        design = hb.design_cbc(levels, versions=10, prohibitions=rules, seed=1)
    for check in map(hb.check_design, (design, design.table)):
        assert (check.ok, check.efficiency, check.respondents_needed) == (False, 0, None)
        assert (check.inestimable, check.causes) == (["A", "B"], rules[::2])
        assert list(check.levels["std_error"].isna()) == [True] * 4 + [False] * 6
        assert "Do not field" in repr(check)
    fine = hb.design_cbc(levels, versions=10, prohibitions=rules[:2], seed=1)
    assert hb.check_design(fine).ok
    assert hb.check_design(fine, interactions=["C x D"]).causes == [rules[1]]


@pytest.mark.parametrize("kind", [5, *(pytest.param(n, marks=pytest.mark.slow) for n in (9, 12))])
def test_a_simulated_fit_recovers_people_and_shares(kind, tmp_path):
    make, levels, options = KINDS[kind]
    design = make(levels, seed=1, **options)
    check = hb.check_design(design, respondents=80, simulate=True)
    design.write(tmp_path, check.responses)
    assert len(build_model(plan_in(tmp_path / "simulated.toml"))._study.respondents) == 80
    assert check.recovery["correlation"] > check.recovery["correlation_of_differences"] > 0.65
    assert check.recovery["share_error"] < 5
    assert "Simulated fit" in check._page(None)


def test_the_command_designs_and_run_fits_the_answers(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    pd.DataFrame({"Brand": list("AB<"), "Price": [7, 9, 11]}).to_csv("cars.csv", index=False)
    command = ["design", "cars.csv", "--versions", "4", "--tasks", "6", "--none", "--seed", "1"]
    assert main([*command, "--holdouts", "1", "--prohibitions", "Brand: A & Price: 7"]) == 0
    assert "4 versions of 6 tasks of 3 concepts and None, with 1 holdout" in capsys.readouterr().out
    assert "&lt;" in (tmp_path / "cars-design" / "design.html").read_text("utf-8")
    assert main(["design", "cars-design/design.csv", "--check"]) == 0
    assert main(command) == 2
    assert main([*command, "--cards", "9"]) == 2
    rows = np.random.default_rng(0).integers(1, 5, (40, 8))
    with (tmp_path / "cars-design" / "responses.csv").open("a") as file:
        np.savetxt(file, np.column_stack([np.arange(40), rows]), "%d", ",")
    assert main([*command, "--overwrite"]) == 2
    assert "holds answers" in capsys.readouterr().err
    assert main(["run", "cars-design/study.toml", "--out", "results"]) == 0
    assert hb.load("results").utilities.shape == (40, 7)


@pytest.mark.reference
@pytest.mark.parametrize(
    ("file", "overall", "version"),
    [
        ("carbon/design.csv", 0.7856, 0.665),
        ("solar/design.csv", 0.8449, 0.665),
        ("maxdiff_lighthouse/design.csv", 0.9979, 0.994),
        ("carpet/carpet_plan.sav", 0.9742, 0.974),
        ("designs/hz.csv", 1, 1),
        ("designs/sw1.csv", 0.8776, 0.878),
    ],
)
def test_other_programs_designs(real, file, overall, version):
    check = hb.check_design(real / file)
    assert check.efficiency == pytest.approx(overall, abs=1e-4)
    assert check.version_efficiency.mean() == pytest.approx(version, abs=1e-3)
