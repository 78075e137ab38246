"""`hbconjoint simulate`: shares, sensitivity, a price curve or willingness to pay."""

from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from hbconjoint.cli.market_flags import QUESTION, FileFlags, MarketFlags, market_options, result_for
from hbconjoint.cli.options import Switch
from hbconjoint.cli.table_output import show_and_save
from hbconjoint.study.errors import StudyError

_ASKED = Parameter(group=QUESTION)


def simulate(
    results: Path,
    products: Path,
    /,
    *,
    sensitivity: Annotated[Switch, _ASKED] = None,
    price_curve: Annotated[Switch, _ASKED] = None,
    willingness_to_pay: Annotated[Switch, _ASKED, Parameter(alias="--wtp")] = None,
    product: Annotated[str | None, _ASKED] = None,
    price: Annotated[str | None, _ASKED] = None,
    market: MarketFlags | None = None,
    files: FileFlags | None = None,
) -> None:
    """Simulate the shares of products, from a run or from a file of utilities.

    Parameters
    ----------
    results
        The folder of a run, an .hbu or .utl file, or a table of utilities.
    products
        A table with a row a product, a column an attribute, and optionally a column 'product'.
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
    """
    asked = {
        "sensitivity": sensitivity,
        "price_curve": price_curve,
        "willingness_to_pay": willingness_to_pay,
    }
    question, *others = [name for name in asked if asked[name]] or ["simulate"]
    if others:
        raise StudyError("Ask for one of --sensitivity, --price-curve and --wtp at a time.")
    if (product and question == "simulate") or (price and not (price_curve or willingness_to_pay)):
        raise StudyError("--price needs --price-curve or --wtp; --product those or --sensitivity.")
    files, options = files or FileFlags(), market_options(market)
    options |= {name: x for name, x in (("product", product), ("price", price)) if x}
    table = getattr(result_for(results, products, files), question)(products, **options)
    show_and_save(table, options.get("interval"), files.out)
