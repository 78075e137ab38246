"""The report, as a browser shows it."""

import json
import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import hbconjoint as hb
from hbconjoint.report.whatif import pack
from hbconjoint.results.fit import Fit
from hbconjoint.synthetic.choices import LAPTOPS, choice_study, numbered_levels

pytestmark = pytest.mark.filterwarnings("ignore::hbconjoint.StudyWarning")
SHORT = {"seed": 1, "chains": 2, "burn_in": 100, "draws": 200}
MARKUP = '</script><img src=x onerror="document.title=1">&amp;'
LAPTOP_CHOICES = choice_study(none=0.0, respondents=100).table
MODELS = {
    "cbc": lambda: hb.CBC(
        hb.read_choices(LAPTOP_CHOICES),
        loglinear=["Price"],
        interactions=["Brand x Price", "RAM x Weight"],
        constraints=["RAM: 8 GB < 16 GB < 32 GB"],
        holdouts=[12],
    ),
    "maxdiff": lambda: hb.MaxDiff(hb.read_maxdiff(hb.example("maxdiff"))),
    "cva": lambda: hb.CVA(hb.read_ratings(hb.example("cva")), quadratic=["Price"], holdouts=[1]),
    "aca": lambda: hb.ACA(hb.read_aca(hb.example("aca"))),
    "hbreg": lambda: hb.HBReg(
        hb.example("hbreg"),
        respondent="store",
        y="sales",
        x=["price", "advertising", "display"],
        covariates=["location"],
    ),
}


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api")
    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser"))), None)
    if program is None:
        pytest.skip("no chromium on the PATH")
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=program)


@pytest.fixture
def open_report(browser, tmp_path):
    """Opens a fit's page, and fails the test on any message, error or request."""
    page, complaints, file = browser.new_page(), [], tmp_path / "report.html"
    page.on("console", lambda message: complaints.append(message.text))
    page.on("pageerror", complaints.append)
    page.on("request", lambda r: r.url == file.as_uri() or complaints.append(r.url))

    def show(fit, **options):
        page.goto(fit.report(file, **options).as_uri())
        return page

    yield show
    page.close()
    assert complaints == []


def products_on(page):
    return page.evaluate(
        """() => [...document.querySelectorAll('.product:has(label)')].map((card) =>
            Object.fromEntries([...card.querySelectorAll('label')].map(({children: [name, x]}) =>
                [name.textContent, x.selectedOptions ? x.selectedOptions[0].text : +x.value])))"""
    )


def shares_on(page):
    return page.eval_on_selector_all(".share", "nodes => nodes.map((x) => +x.dataset.share)")


def assert_equals_python(page, fit, method="logit", **options):
    expected = fit.simulate(products_on(page), method, **options)
    np.testing.assert_allclose(shares_on(page), expected["share"], atol=0.1)
    return expected


@pytest.mark.parametrize("product", MODELS)
def test_the_page_simulates_as_python_does_and_fits_a_phone(open_report, product):
    fit = MODELS[product]().fit(**SHORT)
    page = open_report(fit)
    assert fit.convergence.verdict in page.inner_text("#verdict")
    if product == "hbreg":
        rows = [{"store": store} | products_on(page)[0] for store in fit.utilities.index]
        predicted = fit.predict(pd.DataFrame(rows)).iloc[:, 0].mean()
        assert shares_on(page)[0] == pytest.approx(predicted, rel=0.005)
    page.select_option("#method", "logit")
    before = assert_equals_python(page, fit)
    bounds = page.locator(".detail").first.inner_text().rstrip("%").split(" to ")
    np.testing.assert_allclose(np.array(bounds, float), before.iloc[0, 1:], atol=0.15)

    page.click("#add")
    added = page.locator(".product:has(label)").last
    added.locator("select").first.select_option(index=1)
    page.fill("#exponent", "0.5")
    assert len(assert_equals_python(page, fit, exponent=0.5)) == len(before) + 1
    page.locator(".remove").first.click()
    if product == "cbc":
        added.locator("label input").fill("1450")
        assert "Outside the tested 700 to 1300" in added.inner_text()
        page.uncheck("#none")
        assert_equals_python(page, fit, exponent=0.5, none=False)
    if product == "cva":
        page.select_option("#method", "purchase_likelihood")
        assert_equals_python(page, fit, "purchase_likelihood", exponent=0.5)
    page.select_option("#method", "first_choice")
    assert_equals_python(page, fit, "first_choice", none=False)

    page.set_viewport_size({"width": 360, "height": 700})
    assert page.evaluate("document.documentElement.scrollWidth") == 360


def test_labels_holding_markup_stay_text(open_report):
    means = LAPTOPS | {f"A{MARKUP}": {f"B{MARKUP}": 1, "plain": -1}}
    table = choice_study(means, respondents=30).table
    people = pd.DataFrame({"id": range(1, 31), f"C{MARKUP}": [f"D{MARKUP}", "plain"] * 15})
    fit = hb.CBC(hb.read_choices(table), covariates=people).fit(**SHORT)
    page = open_report(fit, title=MARKUP)
    assert page.title() == MARKUP
    assert page.locator("img").count() == 0
    for section, label in {"importances": "A", "part-worths": "B", "covariates": "D"}.items():
        assert label + MARKUP in page.inner_text(f"#{section}")
    assert f"B{MARKUP}" in page.locator("option").all_inner_texts()
    assert_equals_python(page, fit)
    assert "<img" not in fit._repr_html_()


def test_an_unconverged_run_of_one_person_says_so_first(open_report):
    table = LAPTOP_CHOICES[LAPTOP_CHOICES["respondent"] == 1]
    fit = hb.CBC(hb.read_choices(table)).fit("sawtooth", seed=1, chains=1, burn_in=0, draws=5)
    assert open_report(fit).locator("h2").first.inner_text().startswith("Not converged")


@pytest.fixture(scope="module")
def two_thousand():
    table = choice_study(numbered_levels([6, 6, 5, 3, 2, 5]), respondents=2000, tasks=8).table
    return hb.CBC(hb.read_choices(table))


def test_two_thousand_respondents_stay_under_five_megabytes(two_thousand, open_report, tmp_path):
    fit = two_thousand.fit(seed=1, chains=1, burn_in=100, draws=400)
    page = open_report(fit)
    assert (tmp_path / "report.html").stat().st_size < 5e6
    assert "stored draws" in page.inner_text("#simulator")
    # The page has room for 100 of the draws, so it differs from Python by Monte Carlo error.
    for method in ("logit", "first_choice"):
        page.select_option("#method", method)
        expected = fit.simulate(products_on(page), method)
        sd = (expected["upper"] - expected["lower"]) / (2 * 1.645)
        error = sd * np.sqrt(1 / 100 - 1 / len(fit._part_worths.draws))
        assert (abs(expected["share"] - shares_on(page)) < 4 * error).all()


def test_with_the_same_draws_a_large_page_equals_python(two_thousand, open_report):
    fit = two_thousand.fit(seed=1, chains=1, burn_in=100, draws=100)
    page = open_report(fit)
    for method in ("logit", "first_choice"):
        page.select_option("#method", method)
        assert_equals_python(page, fit, method)


def test_respondents_ids_are_not_in_the_page(tmp_path):
    posterior = MODELS["maxdiff"]().fit(**SHORT)._posterior
    ids = pd.Index([f"secret-{number}" for number in range(200)], name="respondent")
    fit = Fit(replace(posterior, study=replace(posterior.study, respondents=ids)))
    assert "secret-" not in fit.report(tmp_path).read_text("utf-8")


def test_packed_draws_are_close_and_cannot_end_their_script():
    draws = np.random.default_rng(0).standard_t(3, (50, 20, 4)).astype("float32")
    draws[:, 0, 0] = 2
    mean, step, codes = pack(draws)
    coarse, fine = codes - 94.0
    assert (abs(mean + step * (coarse + fine / 64) - draws) <= step / 120).all()
    assert ord("<") < codes.min() <= codes.max() <= ord("~")


def test_segments_weights_and_a_scenario_that_is_given_and_saved(open_report, tmp_path):
    people = pd.DataFrame(
        {"id": range(1, 101), "region": ["N", "S"] * 50, "w": np.linspace(0.2, 3, 100)}
    )
    data = hb.read_choices(LAPTOP_CHOICES)
    fit = hb.CBC(data, covariates=people, weights="w").fit(**SHORT)
    products = LAPTOP_CHOICES.head(2)[[*LAPTOPS]].assign(
        Price=[777, 1300], product=["=Ours", 'A "B"']
    )
    page = open_report(fit, products=products)
    assert "utilities, weight, region, without their ids" in page.inner_text("footer")
    assert_equals_python(page, fit)
    page.select_option("#segment", label="S (50)")
    for weights in (None, False):
        expected = fit.simulate(products, by="region", weights=weights).loc["S", "share"]
        np.testing.assert_allclose(shares_on(page), expected, atol=0.1)
        page.uncheck("#weighted")
    with page.expect_download() as download:
        page.click("#save")
    download.value.save_as(tmp_path / "saved.csv")
    assert fit.simulate(tmp_path / "saved.csv").equals(fit.simulate(products))


@pytest.mark.parametrize("kind", ["part_worth", "loglinear"])
def test_the_price_curve_and_willingness_to_pay_equal_pythons(open_report, kind):
    fit = hb.CBC(hb.read_choices(LAPTOP_CHOICES), **{kind: ["Price"]}).fit(**SHORT)
    page = open_report(fit)
    page.wait_for_selector("#pricing[aria-busy=false]")
    page.select_option("#chosen", index=1)
    page.wait_for_selector("#pricing[aria-busy=false]")
    products = pd.DataFrame(products_on(page)).assign(product=["a", "b", "c"])
    prices, shares = json.loads(page.get_attribute("#curve", "data-curve"))
    np.testing.assert_allclose(
        shares, fit.price_curve(products, "b", prices=prices)["share"], atol=0.1
    )
    expected = fit.willingness_to_pay(products, "b", draws=False)["wtp"]
    cells = page.eval_on_selector_all("#worths td", "nodes => nodes.map((x) => ({...x.dataset}))")
    assert len(cells) == np.count_nonzero(expected)
    for cell in cells:  # the page has the mean of the stored draws, and Python that of all
        worth = expected[cell["attribute"], cell["level"]]
        assert float(cell["worth"]) == pytest.approx(worth, rel=0.02, abs=1)


@pytest.mark.parametrize(("product", "method"), [("cbc", "logit"), ("cva", "ols"), ("aca", "ols")])
def test_estimates_without_mcmc_have_a_page(open_report, product, method):
    result = getattr(MODELS[product](), method)()
    page = open_report(result)
    assert "90%" not in page.inner_text("main")
    assert_equals_python(page, result)
