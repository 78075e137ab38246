import subprocess
import sys
from dataclasses import fields

import pandas as pd
import pytest

import hbconjoint as hb
from hbconjoint.cli import data_flags, main, model_flags
from hbconjoint.cli.options import FitFlags
from hbconjoint.cli.plans import _allowed_keys
from hbconjoint.synthetic.choices import choice_study

SHORT = ["--burn-in", "30", "--draws", "20", "--chains", "2"]


@pytest.fixture(autouse=True)
def _in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    table = choice_study(respondents=30).table
    table.to_csv("laptops.csv", index=False)
    pd.DataFrame({"id": range(1, 31), "age": range(20, 50)}).to_csv("people.csv", index=False)


def test_help_loads_nothing_heavy():
    code = (
        "import sys; from hbconjoint.cli import main; main(['cbc', '--help']);"
        "print({'numpy', 'pandas', 'numba', 'pymc', 'arviz', 'matplotlib'} & set(sys.modules))"
    )
    output = subprocess.check_output([sys.executable, "-c", code], text=True)
    assert "--linear" in output
    assert output.endswith("set()\n")


def test_a_run_never_imports_pymc():
    code = (
        f"from hbconjoint.cli import *; main(['cbc', 'laptops.csv', *{SHORT}]); print(sys.modules)"
    )
    assert "'pymc'" not in subprocess.check_output(
        [sys.executable, "-c", f"import sys; {code}"], text=True
    )


@pytest.mark.parametrize(
    ("product", "data", "model"),
    [
        ("cbc", data_flags.ChoiceData, model_flags.CbcModel),
        ("maxdiff", data_flags.MaxDiffData, model_flags.TaskModel),
        ("cva", data_flags.RatingData, model_flags.CvaModel),
        ("aca", data_flags.AcaData, model_flags.AcaModel),
        ("hbreg", data_flags.TableFlags, model_flags.RegressionModel),
    ],
)
def test_every_keyword_is_a_flag_and_every_flag_a_keyword(product, data, model):
    flags = {
        f.name for group in (data, model, model_flags.UpperFlags, FitFlags) for f in fields(group)
    }
    assert flags - {"no_buy", "no_available", "no_anchor"} | {"source"} == {
        key for keys in _allowed_keys(product).values() for key in keys
    }


def test_flags_give_what_the_library_gives_and_the_study_file_repeats_it(tmp_path, capsys):
    flags = [
        "--linear",
        "Price",
        "--constraints",
        "Price < 0",
        "RAM: 8 GB < 16 GB",
        "--holdouts",
        "1,2",
    ]
    flags += ["--interactions", "Weight x Price", "--covariates", "people.csv", "--prior-df", "7"]
    assert main(["cbc", "laptops.csv", "--out", "first", *flags, *SHORT]) == 0
    output = capsys.readouterr()
    assert "Weight x Price" in output.out
    assert f"hit rate {hb.load('first').validate().loc['HB', 'hit_rate']:.0f}%" in output.out
    assert "NOT CONVERGED" in output.err
    written = {file.name for file in (tmp_path / "first").iterdir()}
    assert {"laptops_utilities.csv", "laptops.hbu", "report.html", "fit.nc"} <= written

    assert main(["run", "first/study.toml", "--out", "again"]) == 0
    first = hb.load("first")
    model = hb.CBC(
        hb.read_choices("laptops.csv"),
        linear=["Price"],
        constraints=["Price < 0", "RAM: 8 GB < 16 GB"],
        holdouts=[1, 2],
        interactions=[("Weight", "Price")],
        covariates="people.csv",
        prior_df=7,
    )
    with pytest.warns(hb.StudyWarning):
        fit = model.fit(seed=first._posterior.run.seed, burn_in=30, draws=20, chains=2)
    assert first.utilities.equals(fit.utilities)
    assert first.utilities.equals(hb.load("again").utilities)


@pytest.mark.parametrize("product", ["maxdiff", "cva", "aca", "hbreg"])
def test_each_product_runs_and_repeats(product, tmp_path):
    data = hb.example(product)
    (tmp_path / "data").mkdir()
    for name, table in (data if product == "aca" else {product: data}).items():
        table[table.iloc[:, 0] <= 20].to_csv(f"data/{name}.csv", index=False)
    source = "data" if product == "aca" else f"data/{product}.csv"
    flags = ["--y", "sales"] * (product == "hbreg")
    assert main([product, source, "--out", "first", *flags, *SHORT]) == 0
    assert main(["run", "first", "--out", "again"]) == 0
    assert hb.load("first").utilities.equals(hb.load("again").utilities)
    if product != "hbreg":
        method = "--logit" if product == "maxdiff" else "--ols"
        assert main([product, source, method, "--out", "classical"]) == 0
        assert list((tmp_path / "classical").glob(f"*_{method[2:]}*.csv"))


def test_several_dependent_variables_each_get_a_folder_that_repeats():
    table = hb.example("hbreg").head(360)
    first = table.columns[-1]
    table.assign(other=table[first][::-1].to_numpy()).to_csv("two.csv", index=False)
    assert main(["hbreg", "two.csv", "--y", first, "other", "--out", "both", *SHORT]) == 0
    assert main(["run", "both/other", "--out", "again"]) == 0
    assert hb.load("again").utilities.equals(hb.load("both/other").utilities)
    assert not hb.load("again").utilities.equals(hb.load(f"both/{first}").utilities)
    assert main(["run", "both", "--resume", "--target-ess", "500"]) == 0
    assert hb.load("both/other").convergence.table["ess_bulk"].min() >= 500
    with pytest.raises(hb.StudyError, match=r"Name the folder of a run: both.other"):
        hb.load("both")
    assert main(["compare", "both"]) == 2


def test_an_existing_run_is_kept_extended_or_replaced_as_asked(capsys):
    command = ["cbc", "laptops.csv", "--out", "out", "--burn-in", "30", "--draws"]
    assert main([*command, "20"]) == 0
    first = hb.load("out").idata.posterior["alpha"]
    assert main([*command, "40"]) == 2
    assert "--overwrite" in capsys.readouterr().err
    assert main([*command, "40", "--resume"]) == 0
    assert hb.load("out").idata.posterior["alpha"][:, :20].equals(first)
    assert main([*command, "40", "--resume", "--prior-df", "9"]) == 2
    assert "the prior changed" in capsys.readouterr().err
    assert main(["run", "out", "--resume", "--draws", "50"]) == 0
    assert hb.load("out").idata.posterior.sizes["draw"] == 50
    assert main([*command, "10", "--overwrite", "--prior-df", "9"]) == 0
    assert hb.load("out").idata.posterior.sizes["draw"] == 10


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["cbc", "absent.csv"], "absent.csv"),
        (["cbc", "laptops.csv", "--linear", "Prize"], "Did you mean 'Price'"),
        (["cbc", "laptops.csv", "--out", "people.csv/results"], "Cannot write"),
        (["cbc", "laptops.csv", "--resume"], "no checkpoint"),
        (["run", "laptops.csv"], "not valid TOML"),
        (["cbc", "--linear", "Price", "laptops.csv"], "files before flags"),
        (["cbc", "laptops.csv", "--covariates", "age"], "give their table as --demographics"),
        (["cva", "laptops.csv"], "Read it with hbconjoint cbc"),
        (["maxdiff", "laptops.csv"], "Read it with hbconjoint cbc"),
    ],
)
def test_bad_input_stops_before_sampling(arguments, message, capsys, monkeypatch):
    monkeypatch.delattr("hbconjoint.fitting.estimation.Runner")
    assert main(arguments) == 2
    assert message in capsys.readouterr().err


def test_demo_saves_its_input_converges_and_can_be_run_again(capsys):
    assert main(["demo"]) == 0
    assert "Converged" in capsys.readouterr().out
    assert len(hb.read_choices("hbconjoint-demo/laptops.csv").respondents) == 300
    assert main(["demo", *SHORT]) == 0
    assert main(["simulate", "hbconjoint-demo", "hbconjoint-demo/products.csv"]) == 0


def test_the_advice_in_notes_can_be_followed(capsys):
    table = pd.read_csv("laptops.csv")
    table.assign(would_buy=table["task"] % 2).to_csv("dual.csv", index=False)
    assert main(["cbc", "dual.csv", "--logit", "--out", "dual"]) == 0
    assert "If not, say --no-buy." in capsys.readouterr().out
    assert main(["cbc", "dual.csv", "--logit", "--no-buy", "--out", "plain"]) == 0
    assert "dual-response" not in capsys.readouterr().out
    assert main(["simulate", "plain", "laptops.csv"]) == 0


def test_compare_writes_its_tables_and_plot(tmp_path):
    assert main(["compare", "laptops.csv", "--samplers", "auto,sawtooth", "--seed", "1"]) == 0
    assert list(pd.read_csv("comparison/comparison.csv")["sampler"]) == ["auto", "sawtooth"]
    assert (tmp_path / "comparison/comparison.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.reference
@pytest.mark.parametrize(
    ("arguments", "respondents"),
    [
        ("cbc cruise/Training.cho --labels cruise/labels.xlsx", 600),
        ("cbc cruise/missing.cho", 600),
        ("cbc cruise/none_option.cho", 600),
        ("cbc electricity/electricity.csv --linear pf,cl", 361),
        ("cbc solar/responses.csv --design solar/design.csv", 34),
        ("cbc chocolate/choices.csv --linear Price", 403),
        ("cbc pizza/pizza.csv", 170),
        ("maxdiff maxdiff_issues/issues.csv", 350),
        ("run rsg/2_CV.cbchb", 404),
    ],
)
def test_real_studies_run(real, arguments, respondents):
    words = [str(real / word) if "/" in word else word for word in arguments.split()]
    assert main([*words, "--out", "out", *SHORT]) == 0
    assert len(hb.load("out").utilities) == respondents


def test_people_may_be_on_another_sheet_of_the_workbook(capsys):
    with pd.ExcelWriter("study.xlsx") as book:
        pd.read_csv("people.csv").to_excel(book, sheet_name="People", index=False)
        pd.read_csv("laptops.csv").to_excel(book, sheet_name="Choices", index=False)
    assert main(["cbc", "study.xlsx", "--covariates", "study.xlsx"]) == 2
    assert "study.xlsx, sheet Choices, line" in capsys.readouterr().err
    assert main(["cbc", "study.xlsx", "--covariates", "study.xlsx#People", *SHORT]) == 0
    assert main(["run", "study-results", "--out", "again"]) == 0
    assert "age" in hb.load("again").theta.index
