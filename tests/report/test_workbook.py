"""The workbook, as LibreOffice recalculates it."""

import shutil
import subprocess

import numpy as np
import openpyxl
import pandas as pd
import pytest

import hbconjoint as hb
from hbconjoint.report import workbook
from hbconjoint.synthetic.choices import LAPTOPS, choice_study

pytestmark = pytest.mark.filterwarnings("ignore::hbconjoint.StudyWarning")
SHORT = {"seed": 1, "chains": 1, "burn_in": 50, "draws": 50}
ODD = {"=1+1": {"=SUM(A1)": 0.5, "a*": 0.0, "ab": -0.5, "007": 0.2}}
TABLE = choice_study(LAPTOPS | ODD, none=0.0, respondents=25).table
WEIGHTS = pd.Series(np.linspace(0.2, 3, 25), range(1, 26))


def cbc(**options):
    return hb.CBC(hb.read_choices(TABLE), **options)


def cva(**options):
    return hb.CVA(hb.read_ratings(hb.example("cva").head(440)), **options)


RESULTS = {
    "weighted": lambda: cbc(
        loglinear=["Price"], interactions=["Brand x Price"], weights=WEIGHTS
    ).fit(**SHORT),
    "logit": lambda: cbc().logit(),
    "maxdiff": lambda: hb.MaxDiff(hb.read_maxdiff(hb.example("maxdiff").head(900))).fit(**SHORT),
    "ols": lambda: cva(quadratic=["Price"]).ols(),
    "hbreg": lambda: hb.HBReg(hb.example("hbreg"), y="sales", x=["price", "display"]).fit(**SHORT),
}
CHANGES = {
    "weighted": {"Brand": "Dune", "Price": 1234, "=1+1": "a*"},
    "logit": {"Price": "700", "=1+1": "007"},
    "maxdiff": {"item": "Item 11"},
    "ols": {"RAM": "32 GB", "Price": 800},
    "hbreg": {"price": 2.75},
}


def rows_of(sheet):
    return {row[0].value: row[1:] for row in sheet.iter_rows(min_row=4) if row[0].value}


def scenario(result, sheet):
    """The products that are included, and the results that the sheet shows for all that is."""
    rows, names = rows_of(sheet), [a.name for a in result._part_worths.coding.attributes]
    included = [at for at, cell in enumerate(rows["Included"]) if cell.value == "Yes"]
    products = [{name: rows[name][at].value for name in names} for at in included]
    shown = rows.get("Share, %") or rows["Predicted answer"]
    return [x for x in products if any(x.values())], [shown[at].value for at in included]


@pytest.fixture(scope="module")
def recalculated(tmp_path_factory):
    """For each result: itself, and its simulator as written, changed, and under first choice."""
    program = shutil.which("soffice") or pytest.skip("no LibreOffice (soffice) on the PATH")
    folder, results = tmp_path_factory.mktemp("books"), {x: make() for x, make in RESULTS.items()}
    for name, result in results.items():
        book = openpyxl.load_workbook(result.report(folder / f"{name}-written.xlsx"))
        rows = rows_of(book["Simulator"])
        rows["Included"][4].value = "Yes"
        for attribute, level in CHANGES[name].items():
            by_name = {key.casefold(): row for key, row in rows.items()}
            by_name[attribute.casefold()][1].value = level
        if name != "hbreg":
            rows["Exponent"][0].value = 0.6
        book.save(folder / f"{name}-changed.xlsx")
        if name != "hbreg":
            rows["Rule"][0].value = "First choice"
        book.save(folder / f"{name}-first.xlsx")
    profile = f"-env:UserInstallation={(folder / 'profile').as_uri()}"
    command = [program, profile, "--headless", "--convert-to", "xlsx", "--outdir", folder / "done"]
    subprocess.run([*command, *folder.glob("*.xlsx")], check=True, capture_output=True, timeout=600)

    def simulator(name, state):
        return openpyxl.load_workbook(folder / "done" / f"{name}-{state}.xlsx", data_only=True)[
            "Simulator"
        ]

    return results, simulator


@pytest.mark.parametrize("name", RESULTS)
def test_the_workbook_simulates_as_python_does(name, recalculated):
    results, simulator = recalculated
    result, seen = results[name], []
    settings = {"written": {}, "changed": {"exponent": 0.6}, "first": {"method": "first_choice"}}
    for state, options in settings.items():
        products, shown = scenario(result, simulator(name, state))
        if name == "hbreg":
            rows = [[{"store": x} | one for x in result.utilities.index] for one in products]
            expected = [result.predict(pd.DataFrame(x))["prediction"].mean() for x in rows]
        else:
            expected = result.simulate(products, draws=False, **options)["share"]
        np.testing.assert_allclose(shown, expected, atol=1e-4, rtol=1e-6)
        seen.append(products)
    assert seen[0][1] != seen[1][1]


def test_users_text_stays_text_and_the_tables_are_the_results(tmp_path):
    ids = TABLE.assign(respondent="=A" + TABLE["respondent"].astype(str))
    fit = hb.CBC(hb.read_choices(ids)).fit(**SHORT)
    book = openpyxl.load_workbook(fit.report(tmp_path / "book.xlsx", title="=2+2"))
    cells = [cell for sheet in book for row in sheet.iter_rows() for cell in row]
    for text in ("=2+2", "=1+1", "=SUM(A1)", "=A1", "007"):
        assert {cell.data_type for cell in cells if cell.value == text} == {"s"}
    for name, first, table in (
        ("Utilities", 3, fit.utilities),
        ("Importances", 2, fit.importances),
    ):
        written = list(book[name].iter_rows(min_row=first, values_only=True))
        assert [row[0] for row in written] == list(table.index)
        np.testing.assert_allclose([row[1:] for row in written], table)


def test_it_starts_with_the_users_products_even_between_levels(tmp_path):
    result = cbc().logit()
    products = TABLE.head(2)[[*LAPTOPS, *ODD]].assign(Price=[777, 1300], product=["Ours", "Theirs"])
    file = result.report(tmp_path / "book.xlsx", products=products)
    sheet = openpyxl.load_workbook(file, data_only=True)["Simulator"]
    assert [cell.value for cell in sheet[7][1:3]] == ["Ours", "Theirs"]
    np.testing.assert_allclose(scenario(result, sheet)[1], result.simulate(products)["share"])


def test_subjects_whom_least_squares_left_out_are_reported(tmp_path):
    table = hb.example("cva").head(440).drop(index=range(3, 18))
    result = hb.CVA(hb.read_ratings(table)).ols()
    summary = openpyxl.load_workbook(result.report(tmp_path / "book.xlsx"))["Summary"]
    assert any("Left out 1 subject" in str(cell.value) for cell in summary["B"])


def test_a_large_study_says_that_it_has_no_simulator(tmp_path, monkeypatch):
    monkeypatch.setattr(workbook, "MOST_SIMULATED", 100)
    book = openpyxl.load_workbook(cva().ols().report(tmp_path / "book.xlsx"))
    assert "Simulator" not in book.sheetnames
    assert any("simulator is left out" in str(cell.value) for cell in book["Summary"]["B"])
