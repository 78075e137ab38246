"""The readers' keywords as flags."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Literal

from cyclopts import Parameter

from hbconjoint.cli.options import DATA, Names, Rules, Switch


def with_file_first(words: list[str]) -> list[str]:
    """`cbc --answer pick data.csv` names a column and then the file, though more may follow."""
    if len(words) > 3 and words[1].startswith("-"):
        for at in range(3, len(words)):
            follows = words[at - 2] in ("--answer", "--best", "--worst")
            if follows and os.path.exists(words[at].partition("#")[0]):  # noqa: PTH110 - never raises
                return [words[0], words[at], *words[1:at], *words[at + 1 :]]
    return words


@Parameter(name="*", group=DATA)
@dataclass(kw_only=True)
class TableFlags:
    """
    Parameters
    ----------
    respondent
        The column of respondent ids.
    sheet
        The workbook's sheet.
    encoding
        The file's encoding, if the detected one is wrong.
    """

    respondent: str | None = None
    sheet: str | None = None
    encoding: str | None = None


@Parameter(name="*", group=DATA)
@dataclass(kw_only=True)
class DesignFlags(TableFlags):
    """
    Parameters
    ----------
    design
        The design file, if FILE has a row a respondent.
    version
        The column of design versions.
    labels
        A table that names the levels of coded attributes.
    """

    design: Path | None = None
    version: Annotated[str | None, Parameter(name="--version-column")] = None
    labels: Path | None = None


@Parameter(name="*", group=DATA)
@dataclass(kw_only=True)
class ChoiceData(DesignFlags):
    """
    Parameters
    ----------
    task
        The column of task numbers.
    concept
        The column of concept numbers.
    answer
        The column of answers; or several, as names, a range (Q5:Q7) or a pattern ("Q4.*").
    pattern
        How headings name attribute and concept, like "{attribute}_{concept}".
    alternatives
        The concepts' names, in the order in which the answers count them.
    available
        The column that holds 0 where a concept was not offered.
    no_available
        No column says what was offered, whatever its values.
    buy
        The column of a dual-response None.
    no_buy
        There is no dual-response None, whatever the columns are called.
    attributes
        The columns to use; by default, all the others.
    none
        Whether a task whose answers are all 0 chose None, or was left unanswered.
    response
        The kind of answer; by default, told from the values.
    exercise
        Which exercise of an export that has several.
    """

    task: str | None = None
    concept: str | None = None
    answer: Names = None
    pattern: str | None = None
    alternatives: Names = None
    available: str | None = None
    no_available: Switch = None
    buy: str | None = None
    no_buy: Switch = None
    attributes: Names = None
    none: bool | None = None
    response: Literal["choice", "allocation", "best-worst", "rank"] | None = None
    exercise: str | None = None


@Parameter(name="*", group=DATA)
@dataclass(kw_only=True)
class MaxDiffData(DesignFlags):
    """
    Parameters
    ----------
    task
        The column of set numbers.
    item
        The column of items.
    answer
        The column of 1 (best), -1 (worst) and 0; or several, as names, a range or a pattern.
    best
        The columns of best answers, in place of --answer; or a grid's code for best.
    worst
        The columns of worst answers.
    positions
        Answers are positions in the set, not item numbers.
    anchor
        The item that is the anchor; the columns that say what passes it, such as 'Q10_*'; or
        a table of them.
    anchor_codes
        Their codes for fail and pass, or for none, some and all.
    no_anchor
        There is no anchor, whatever the items and columns are called.
    exercise
        Which exercise of an export that has several.
    """

    task: str | None = None
    item: str | None = None
    answer: Names = None
    best: Names = None
    worst: Names = None
    positions: bool | None = None
    anchor: Rules = None
    anchor_codes: Names = None
    no_anchor: Switch = None
    exercise: str | None = None


@Parameter(name="*", group=DATA)
@dataclass(kw_only=True)
class RatingData(DesignFlags):
    """
    Parameters
    ----------
    answer
        The column of answers, or one column a card.
    attributes
        The columns to use; by default, all the others.
    kind
        Whether answers are scores, ranks (1 is best) or card numbers from best to worst.
    card
        The column of card numbers.
    side
        In a pairwise design, the column that says left or right.
    status
        The column that marks holdout and simulation cards.
    """

    answer: Names = None
    attributes: Names = None
    kind: Literal["score", "rank", "sequence"] | None = None
    card: str | None = None
    side: str | None = None
    status: str | None = None


@Parameter(name="*", group=DATA)
@dataclass(kw_only=True)
class AcaData:
    """
    Parameters
    ----------
    scale
        Points on the scale of the pairs; 9 by default.
    importance_scale
        Points on the scale of importances.
    known_orders
        An order that was not asked about, like 'Price: 1300 < 1100 < 900'.
    encoding
        The files' encoding, if the detected one is wrong.
    """

    scale: int | None = None
    importance_scale: int | None = None
    known_orders: Rules = None
    encoding: str | None = None
