"""How often a search that climbs finds the enumerated best, and what a large search costs.

Run ``python -m benchmarks.search`` for the first, and ``python -m benchmarks.search STUDIES`` for
the second, on the cruise study in that folder.
"""

import math
import sys
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.decisions import seconds
from benchmarks.studies import model_of
from hbconjoint.results.result import Result
from hbconjoint.study.attributes import Attribute
from hbconjoint.study.coding import Coding
from hbconjoint.study.utilities import PartWorths

PROBLEMS, PEOPLE, PRICES = 100, 100, (100.0, 150.0, 200.0, 250.0, 300.0)


def finds_the_best(seed: int) -> bool:
    """One product of 7 attributes or a line of 2 or 3, for profit, among three tastes."""
    rng, line = np.random.default_rng(seed), 1 + seed % 3
    sizes = {1: rng.integers(4, 7, 6), 2: rng.integers(3, 5, 3), 3: (3, 3)}[line]
    features = [
        Attribute(f"F{i}", "part-worth", tuple("abcdef"[:size])) for i, size in enumerate(sizes)
    ]
    price = Attribute("Price", "part-worth", tuple(f"{x:g}" for x in PRICES), PRICES)
    coding = Coding((*features, price), (("F0", "F1"),), none=True)
    tastes = rng.normal(size=(3, len(coding.columns)))
    values = tastes[rng.integers(3, size=PEOPLE)] + rng.normal(size=(PEOPLE, tastes.shape[1]))
    values[:, coding.terms[len(sizes)].columns] = np.outer(
        rng.gamma(2, 0.5, PEOPLE), range(2, -3, -1)
    )
    result = Result(PartWorths(coding, pd.RangeIndex(PEOPLE), values, np.ones(PEOPLE)))
    products = pd.DataFrame({a.name: rng.choice(a.levels, line + 4) for a in coding.attributes})
    asked = {
        "product": [f"Product {number + 1}" for number in range(line)],
        "method": ("logit", "first_choice")[seed % 2],
        "objective": "profit",
        "costs": {
            a.name: {x: rng.uniform(0, 200 / len(sizes)) for x in a.levels} for a in features
        },
        "prohibitions": [{"F0": "a", "F1": "b"}],
    }
    best, found = (
        result.search(products, exhaustive=every, **asked)["profit"][0] for every in (True, False)
    )
    return math.isclose(best, found)


def cruise(folder: Path) -> None:
    model = model_of("cruise", folder)
    model.fit(seed=2, progress=False)  # loads the compiled kernels
    fits = []
    fitting = seconds(lambda: fits.append(model.fit(seed=1, progress=False)), repeats=1)
    attributes, rng = fits[0]._part_worths.coding.attributes, np.random.default_rng(0)
    products = pd.DataFrame({a.name: rng.choice(a.levels, 5) for a in attributes})
    *features, price = attributes
    steps = math.ceil(100_000 / math.prod(len(a.levels) for a in features))
    vary: dict[str, object] = dict.fromkeys(a.name for a in features)
    vary[price.name] = np.linspace(min(price.values), max(price.values), steps)
    print(f"| Work | Seconds |\n|---|---|\n| Fit | {fitting:.2f} |")
    for method in ("logit", "first_choice", "randomized_first_choice"):
        asked = {"vary": vary, "objective": "revenue", "price": price.name, "exhaustive": True}
        took = seconds(lambda m=method, a=asked: fits[0].search(products, method=m, **a), 1)
        print(f"| {steps * math.prod(len(a.levels) for a in features):,}, {method} | {took:.2f} |")


if __name__ == "__main__":
    if sys.argv[1:]:
        cruise(Path(sys.argv[1]))
    else:
        print(f"Found the best in {sum(map(finds_the_best, range(PROBLEMS)))} of {PROBLEMS}.")
