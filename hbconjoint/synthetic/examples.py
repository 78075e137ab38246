"""Small generated studies to try each product on."""

from collections.abc import Callable
from copy import deepcopy
from functools import cache
from typing import Any

from hbconjoint.study.errors import lookup
from hbconjoint.synthetic.aca import aca_study
from hbconjoint.synthetic.choices import anchored_study, choice_study, maxdiff_study
from hbconjoint.synthetic.ratings import example_ratings, example_regression

_EXAMPLES: dict[str, Callable[[], Any]] = {
    "cbc": lambda: choice_study(none=0.0, linear=["Price"]).table,
    "maxdiff": lambda: maxdiff_study().table,
    "anchored": lambda: anchored_study("direct").table,
    "cva": example_ratings,
    "hbreg": example_regression,
    "aca": lambda: (
        aca_study(linear=["Price"], known_orders="Price: 1300 < 1100 < 900 < 700").tables
    ),
}


def example(product: str) -> Any:
    """A generated study, in the layout that the product's reader takes.

    Parameters
    ----------
    product
        ``"cbc"``, ``"maxdiff"``, ``"anchored"`` (MaxDiff), ``"cva"``, ``"hbreg"`` or ``"aca"``.

    Returns
    -------
    DataFrame
        The same one every time; for ACA, a dict of its three tables.

    Examples
    --------
    >>> import hbconjoint as hb
    >>> list(hb.example("maxdiff").columns)
    ['respondent', 'task', 'item', 'answer']
    """
    return deepcopy(_generated(lookup(product, _EXAMPLES, "a product")))


@cache  # ACA's interviews take seconds
def _generated(product: str) -> Any:
    return _EXAMPLES[product]()
