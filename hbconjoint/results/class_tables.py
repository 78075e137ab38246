"""How many latent classes to take, what is doubtful about them, and who is in them."""

import numpy as np
import pandas as pd

from hbconjoint.classical.latent_classes import Solution
from hbconjoint.classical.logit import fit_statistics, moved_by
from hbconjoint.study.coding import Coding
from hbconjoint.study.covariates import MOST_CATEGORIES
from hbconjoint.study.errors import counted, listing
from hbconjoint.study.labels import numbers_if_any, personal_numbers
from hbconjoint.study.rows import LogitRows
from hbconjoint.study.study import Study

LEAST_SHARE, LEAST_PEOPLE = 0.03, 10
"""A class with less of either is tiny."""


def class_names(count: int) -> pd.Index:
    return pd.Index([f"Class {number}" for number in range(1, count + 1)], name="class")


def comparison(
    study: Study, solutions: dict[int, Solution], rank: int, starts: int
) -> pd.DataFrame:
    """A row for each number of classes, each of which has `rank` free part-worths."""
    assert isinstance(study.rows, LogitRows)
    fitted, table = study.rows.weighted(study.weights), {}
    for count, solution in solutions.items():
        size = count * (rank + 1) - 1
        table[count] = row = dict(fit_statistics(fitted, solution.log_likelihood, size))
        if isinstance(study.holdouts, LogitRows):
            held = study.holdouts.weighted(study.weights)
            row["holdout_log_likelihood"] = held.weight @ solution.log_probabilities(held)
        row |= {"parameters": size, "smallest_class": solution.sizes[-1]}
        row |= {"starts": starts, "reached_best": solution.reached}
    return pd.DataFrame.from_dict(table, orient="index").rename_axis("classes")


def recommendation(table: pd.DataFrame) -> tuple[int, str]:
    """The number of classes with the lowest CAIC, and the reasons for and against it."""
    best, tried = int(table["caic"].idxmin()), table.index
    if len(table) == 1:
        return best, f"No other number of classes than {best} was tried."
    others = table["caic"].drop(best)
    reasons = [
        f"Take {best} {'class' if best == 1 else 'classes'}: its CAIC is the lowest, by "
        f"{others.min() - table['caic'].min():,.1f} against {others.idxmin()}."
    ]
    if "holdout_log_likelihood" in table:
        held = table["holdout_log_likelihood"]
        reasons.append(
            "It also predicts the holdouts best."
            if held.idxmax() == best
            else f"The holdouts favour {held.idxmax()}, by {held.max() - held[best]:,.1f} in "
            "log-likelihood."
        )
    if best == tried.max():
        reasons.append(
            "That is the most that were tried. Try more; if CAIC keeps falling, people differ by "
            "degrees rather than in kind, so take the classes that you can use, and HB for shares."
        )
    elif best == tried.min() > 1:
        reasons.append("That is the fewest that were tried, so try fewer too.")
    return best, " ".join(reasons)


def doubts(solution: Solution, coding: Coding, starts: int) -> list[str]:
    """What is wrong with each class, and with the search."""
    found, names = [], class_names(len(solution.sizes))
    people = solution.membership.sum(axis=0)
    for name, size, members, loose in zip(names, solution.sizes, people, solution.unbounded):
        if len(names) > 1 and (size < LEAST_SHARE or members < LEAST_PEOPLE):
            found.append(
                f"{name} of {len(names)} is tiny: {size:.1%} of the sample, about "
                f"{counted(round(members), 'respondent')}. Try fewer classes."
            )
        if len(loose):
            moved = coding.columns[moved_by(loose, coding.expansion)].unique("attribute")
            found.append(
                f"{name} of {len(names)} runs off to infinity in {listing(moved)}: its members "
                "always or never choose some level, or never saw it. Those part-worths, and the "
                "importances, have an arbitrary size. Try fewer classes, or HB."
            )
    if len(names) > 1 and solution.reached == 1:
        found.append(
            f"Only 1 of {counted(starts, 'start')} reached the best {len(names)} classes, so "
            "there may be better ones. Raise `starts`."
        )
    return found


def profile(people: pd.DataFrame, counted_in: np.ndarray) -> pd.DataFrame:
    """(variable, value) by class: percentages or means, where people count `counted_in` (N, C)."""
    counted_in = np.column_stack([counted_in, counted_in.sum(axis=1)])
    rows: dict[tuple[str, str], np.ndarray] = {}
    for name, column in people.items():
        column = column.cat.remove_unused_categories()
        labels, known = list(column.cat.categories), column.notna().to_numpy()
        numbers = numbers_if_any(labels)
        if numbers is not None and (len(labels) > MOST_CATEGORIES or (numbers % 1).any()):
            values = {"mean": personal_numbers(column)}
        else:
            values = {label: 100 * (column == label).to_numpy() for label in labels}
        if len(values) <= max(MOST_CATEGORIES, len(column) // 10):  # more are ids or free text
            shares = counted_in[known] / counted_in[known].sum(axis=0).clip(1e-300)
            rows |= {(name, label): x[known] @ shares for label, x in values.items()}
    index = pd.MultiIndex.from_tuples(list(rows), names=["variable", "value"])
    return pd.DataFrame(list(rows.values()), index, [*class_names(counted_in.shape[1] - 1), "All"])
