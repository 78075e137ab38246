"""`hbconjoint simulate`: shares, sensitivity, a price curve or willingness to pay."""

from pathlib import Path
from typing import Annotated, Any

from cyclopts import Parameter

import hbconjoint as hb
from hbconjoint.cli.options import Switch
from hbconjoint.cli.table_output import check_destination, show_and_save
from hbconjoint.study.errors import StudyError, listing, warn

_QUESTIONS = ("sensitivity", "price_curve", "willingness_to_pay")
_NOT_MARKET_OPTIONS = ("results", "products", "out", "overwrite", "labels", *_QUESTIONS)


def simulate(
    results: Path,
    products: Path,
    /,
    *,
    method: str = "logit",
    exponent: float | None = None,
    none: bool | None = None,
    people: Path | None = None,
    weights: str | None = None,
    no_weights: Switch = None,
    by: str | None = None,
    draws: bool | None = None,
    interval: float | None = None,
    population: Switch = None,
    positive_only: Switch = None,
    attribute_error: float | None = None,
    product_error: float | None = None,
    seed: int | None = None,
    sensitivity: Switch = None,
    price_curve: Switch = None,
    willingness_to_pay: Annotated[Switch, Parameter(alias="--wtp")] = None,
    product: str | None = None,
    price: str | None = None,
    labels: Path | None = None,
    out: Annotated[Path | None, Parameter(alias="-o")] = None,
    overwrite: Switch = None,
) -> None:
    """Simulate the shares of products, from a run or from a file of utilities.

    Parameters
    ----------
    results
        The folder of a run, or an .hbu, .utl or utilities CSV file.
    products
        A table with a row a product, a column an attribute, and optionally a column 'product'.
    method
        logit (the default), first-choice, randomized-first-choice, btl or purchase-likelihood.
    exponent
        Multiplies the utilities; 1 by default.
    none
        Whether None competes, where the study had it. It does by default.
    people
        A table with the respondent's id and columns that describe them.
    weights
        The column of weights, in --people; or a file of ids and weights. By default, the study's.
    no_weights
        Count everybody once, though the study has weights.
    by
        The column of segments, in --people or among the covariates; or a file.
    draws
        --no-draws simulates from point estimates, as Sawtooth does, without intervals.
    interval
        The probability of the credible interval; 0.9 by default.
    population
        Widen the interval from these respondents to the population that they sample.
    positive_only
        Leave people with a total utility of 0 or less out of logit, as SPSS does.
    attribute_error
        Of randomized first choice: the standard deviation of each level's error.
    product_error
        Of randomized first choice: the scale of each product's error; 0 by default.
    seed
        Of randomized first choice and of --population.
    sensitivity
        Show one product's share at each level of each attribute.
    price_curve
        Show one product's share at each price.
    willingness_to_pay
        Show, for each level, the price change that restores one product's share.
    product
        That product's name; by default, the first.
    price
        The price attribute; by default, the one that is called price or cost.
    labels
        The attributes and levels of a utilities file that does not name them.
    out
        A CSV file for the table.
    overwrite
        Replace that file.
    """
    given = {name: value for name, value in locals().items() if value is not None}
    question, *others = [name for name in _QUESTIONS if given.get(name)] or ["simulate"]
    if others:
        raise StudyError("Ask for one of --sensitivity, --price-curve and --wtp at a time.")
    if (product and question == "simulate") or (price and question not in _QUESTIONS[1:]):
        raise StudyError("--price needs --price-curve or --wtp; --product those or --sensitivity.")
    if products.is_dir():
        raise StudyError(f"{products} is a folder. Give the results first, and then the products.")
    check_destination(out, overwrite)
    options = {name: value for name, value in given.items() if name not in _NOT_MARKET_OPTIONS}
    if options.pop("no_weights", False):
        options["weights"] = False
    table = getattr(_result_in(results, labels), question)(products, **options)
    show_and_save(table, interval, out)


def _result_in(path: Path, labels: Path | None) -> Any:
    if path.is_dir() and not (path / "fit.nc").exists():  # --ols and --logit leave only utilities
        files = sorted(path.glob("*_utilities.csv"))
        if len(files) > 1:
            raise StudyError(f"{path} holds {listing(f.name for f in files)}. Name one of them.")
        path = files[0] if files else path
    if path.suffix == ".nc" or not path.is_file():
        if others := [*path.glob("*_logit_utilities.csv"), *path.glob("*_ols_utilities.csv")]:
            warn(f"Simulating the HB run. For {listing(others)}, name that file.")
        return hb.load(path)
    return hb.read_utilities(path, labels=labels)
