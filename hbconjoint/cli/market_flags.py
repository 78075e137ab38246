"""What `simulate` and `search` share: the simulator's keywords as flags, and finding the result."""

from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cyclopts import Group, Parameter

import hbconjoint as hb
from hbconjoint.cli.options import Names, Out, Switch, keywords
from hbconjoint.cli.table_output import check_destination
from hbconjoint.study.errors import StudyError, listing, warn

QUESTION, MARKET, FILES = (
    Group(name, sort_key=place) for place, name in enumerate(("Question", "Market", "Files"))
)


@Parameter(name="*", group=MARKET)
@dataclass(kw_only=True)
class MarketFlags:
    """
    Parameters
    ----------
    method
        logit (the default), first-choice, randomized-first-choice, btl or purchase-likelihood.
    exponent
        Multiplies the utilities; 1 by default. 'holdouts' or 'targets' fits it to those.
    none
        Whether None competes, where the study had it. It does by default.
    availability
        The products' column that says how widely each is sold; or a file with a row a store.
    targets
        The products' column of known shares, to be matched; or a file of names and shares.
    base
        The products that the targets describe, if they are not the ones to simulate.
    price_table
        The price shown for each tier and the levels it depended on. Products are then in money.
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
        Of randomized first choice, --population, and a search that is not exhaustive.
    """

    method: str | None = None
    exponent: str | None = None
    none: bool | None = None
    availability: str | None = None
    targets: str | None = None
    base: Path | None = None
    price_table: Path | None = None
    people: Path | None = None
    weights: str | None = None
    no_weights: Switch = None
    by: str | None = None
    draws: bool | None = None
    interval: float | None = None
    population: Switch = None
    positive_only: bool | None = None
    attribute_error: float | None = None
    product_error: float | None = None
    seed: int | None = None


@Parameter(name="*", group=FILES)
@dataclass(kw_only=True)
class FileFlags:
    """
    Parameters
    ----------
    labels
        The attributes and levels of a utilities file that does not name them.
    attributes
        In place of --labels, each attribute's number of levels, 0 for a slope.
    linear
        Attributes in --labels that have one slope.
    out
        A CSV file for the table.
    overwrite
        Replace that file.
    """

    labels: Path | None = None
    attributes: Names = None
    linear: Names = None
    out: Out = None
    overwrite: Switch = None


def market_options(flags: MarketFlags | None) -> dict[str, Any]:
    """The keywords of `Result.simulate`."""
    options = keywords(flags)
    if "exponent" in options:
        with suppress(ValueError):  # a word names what to fit it to
            options["exponent"] = float(options["exponent"])
    return options


def result_for(results: Path, products: Path, files: FileFlags) -> Any:
    """The result that a command was given, once its files are in order."""
    if products.is_dir():
        raise StudyError(f"{products} is a folder. Give the results first, and then the products.")
    check_destination(files.out, files.overwrite)
    sizes = [int(x) if x.isdecimal() else x for x in files.attributes or ()] or None
    return result_in(results, labels=files.labels, attributes=sizes, linear=files.linear)


def result_in(path: Path, **reading: Any) -> Any:
    """The result in a run's folder, or in a file that `read_utilities` reads with `reading`."""
    if path.is_dir() and not (path / "fit.nc").exists():  # --ols and --logit leave only utilities
        found = sorted(path.glob("*_utilities.csv"))
        if len(found) > 1:
            raise StudyError(f"{path} holds {listing(f.name for f in found)}. Name one of them.")
        path = found[0] if found else path
    if path.suffix == ".nc" or not (path.is_file() or "#" in path.suffix):
        if others := [*path.glob("*_logit_utilities.csv"), *path.glob("*_ols_utilities.csv")]:
            warn(f"Simulating the HB run. For {listing(others)}, name that file.")
        return hb.load(path)
    return hb.read_utilities(path, **reading)
