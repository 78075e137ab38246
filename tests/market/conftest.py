import numpy as np
import pandas as pd
import pytest

from hbconjoint.results.result import Result
from hbconjoint.study.attributes import Attribute
from hbconjoint.study.coding import Coding
from hbconjoint.study.utilities import PartWorths

PRICES = (100.0, 250.0, 350.0)


@pytest.fixture
def result_of():
    """Utilities for Brand A to D, Size S or L, a price of some kind and optionally None."""

    def make(values, *, draws=None, price="part-worth", unit=1.0, weights=None, **coding):
        amounts = tuple(unit * amount for amount in PRICES)
        x = np.log(amounts) if price == "loglinear" else np.array(amounts)
        labels = tuple(f"{amount:g}" for amount in amounts)
        attributes = (
            Attribute("Brand", "part-worth", ("A", "B", "C", "D")),
            Attribute("Size", "part-worth", ("S", "L")),
            Attribute("Price", price, labels, amounts, "effects", x.mean(), np.ptp(x), x.mean()),
        )
        values = np.array(values, float)
        ids = pd.Index(10 + 3 * np.arange(len(values)), name="respondent")
        coded = Coding(attributes, **coding)
        return Result(PartWorths(coded, ids, values, values[:, 0], draws, weights))

    return make


@pytest.fixture
def products():
    return pd.DataFrame(
        {
            "product": ["ours", "theirs", "other"],
            "Brand": ["A", "C", "C"],
            "Size": ["S", "L", "S"],
            "Price": [250, 350, 100],
        }
    )
