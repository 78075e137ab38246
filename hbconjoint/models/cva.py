"""Traditional full-profile conjoint analysis: ratings or ranks of cards."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Unpack

import numpy as np

from hbconjoint.models.base import UpperOptions
from hbconjoint.models.linear import LinearModel
from hbconjoint.results.ols import LeastSquares
from hbconjoint.results.prediction import ID_FACT
from hbconjoint.study.attributes import Kind
from hbconjoint.study.checks import doubt_derived, doubt_ratings
from hbconjoint.study.coding import Coding
from hbconjoint.study.declaring import Declared, declare
from hbconjoint.study.errors import StudyError, as_list, fold, listing, lookup, warn
from hbconjoint.study.filters import passing_rows
from hbconjoint.study.labels import label_of, natural_order
from hbconjoint.study.ratings import RECODES, Ratings, recoded, scores_of_ranks
from hbconjoint.study.roles import attributes_among, vouched
from hbconjoint.study.rows import NormalRows


class CVA(LinearModel):
    """Ratings or ranks as a constant plus part-worths: `fit` by HB, or `ols` as SPSS does.

    Parameters
    ----------
    data
        From `read_ratings`.
    linear, loglinear
        Attributes with one slope, on their values or on the logarithms.
    quadratic
        Attributes with an ideal or anti-ideal point: a slope on z and one on z squared.
    categorical
        Attributes that have part-worths whatever their values, with 0 as a level.
    constraints
        Such as ``"Price < 0"``, ``"RAM: 8 GB < 16 GB"`` or, for an ideal point, ``"Size^2 < 0"``.
        `fit` enforces them; `ols` counts their reversals.
    holdouts
        The numbers of the cards to keep for validation; by default, those that the file marks.
    recode
        None, ``"logit"`` or ``"zero-centred"``.
    scale
        The scale's lowest and highest point; by default, the lowest and highest answer.
    reverse
        Low scores are best; or, of a pair, high scores favour the left.
    **options
        Covariates, filters and priors: see `Model`.

    Examples
    --------
    >>> import hbconjoint as hb
    >>> model = hb.CVA(hb.read_ratings(hb.example("cva")), linear=["Price"])
    >>> model
    <CVA: 200 respondents, 10 parameters>
    >>> model.fit(seed=1).importances.mean().idxmax()
    'Price'
    """

    _product = "CVA"

    def __init__(
        self,
        data: Ratings,
        *,
        linear: Sequence[str] | None = None,
        quadratic: Sequence[str] | None = None,
        loglinear: Sequence[str] | None = None,
        categorical: Sequence[str] | None = None,
        constraints: Sequence[str] | None = None,
        holdouts: Sequence[int | str] | None = None,
        recode: str | None = None,
        scale: tuple[float, float] | None = None,
        reverse: bool = False,
        **options: Unpack[UpperOptions],
    ) -> None:
        if not isinstance(data, Ratings):
            raise StudyError("CVA takes what read_ratings gives: hb.CVA(hb.read_ratings(source)).")
        data, options["filters"] = _filtered(data, options.get("filters"))
        named = [
            attributes_among(x, data.roles) for x in (linear, quadratic, loglinear, categorical)
        ]
        declared = _declare(data, *named)
        coding = Coding(declared.attributes, intercept=True)
        cards = coding.encode(declared.cells)
        x = cards[data.concept]
        if data.left is not None:
            x[:, 1:] -= cards[data.left, 1:]
        held = _held_out(data, holdouts)
        recode = lookup(fold(recode).replace("centered", "centred"), RECODES, "a recode")
        y, description = _scores(data, held, recode, scale, reverse)
        trusted, shown = vouched(data.roles, *named), data.profiles.table
        doubts = doubt_derived(shown, coding.attributes, trusted)
        if data.left is None:
            card = np.unique(data.label, return_inverse=True)[1]
            doubts += doubt_ratings(shown.iloc[data.concept], data.respondent, y, trusted, card)
        self._data, self._recode = data, recode
        facts = {
            ID_FACT: data.id_column or "",
            "Answers": description,
            "Holdout cards": listing(natural_order(set(data.label[held]))),
        }
        super().__init__(
            coding,
            data.respondents,
            NormalRows(x, y, data.respondent, data.label),
            held,
            rescale=True,
            constraints=constraints,
            people=data.people,
            facts=facts,
            notes=[*data.notes, *declared.notes, *_stray_answers(data.answer), *doubts],
            roles=data.roles,
            **options,
        )

    def ols(self) -> LeastSquares:
        """Least squares for each subject and for the group, as SPSS CONJOINT does it.

        A subject whose cards cannot determine the parameters is left out, with a warning that
        names the cause.

        Examples
        --------
        >>> import hbconjoint as hb
        >>> data = hb.read_ratings(hb.example("cva"))
        >>> ols = hb.CVA(data, linear=["Price"], constraints=["Price < 0"]).ols()
        >>> ols.group.coefficients.round(4)
               coefficient  std_error
        term
        Price       -0.00...
        """
        return LeastSquares(
            self._study,
            self._expected,
            self._data.simulations,
            are_ranks=self._data.kind == "rank",
            # Totals below zero are an anomaly only on the scale of the answers themselves.
            positive_only=self._recode == "none" and self._data.left is None,
        )


def _filtered(data: Ratings, filters: object) -> tuple[Ratings, list[str]]:
    """The answers about cards that meet the filters; also the filters left for people."""
    if not filters:
        return data, []
    table = data.profiles.table
    keep, others, notes = passing_rows(table.iloc[data.concept], data.respondent, filters)
    if not notes:
        return data, others
    if data.left is not None:
        keep &= passing_rows(table.iloc[data.left], data.respondent, filters)[0]
    sides = {x: getattr(data, x)[keep] for x in ("concept", "left") if getattr(data, x) is not None}
    cards = np.unique(np.concatenate(list(sides.values())))
    kept = replace(
        data,
        **{x: getattr(data, x)[keep] for x in ("respondent", "label", "answer", "holdout")},
        **{x: np.searchsorted(cards, rows) for x, rows in sides.items()},
        profiles=replace(data.profiles, table=table.iloc[cards]),
        notes=(*data.notes, *notes),
    )
    return kept, others


def _declare(
    data: Ratings, linear: object, quadratic: object, loglinear: object, categorical: object
) -> Declared:
    kinds: dict[Kind, object] = {"linear": linear, "quadratic": quadratic, "loglinear": loglinear}
    declared = declare(data.profiles, kinds | {"part-worth": categorical}, intercept=True)
    attributes = declared.attributes
    if data.left is not None:  # a difference of two cards has no centre to give the intercept
        attributes = tuple(
            a if a.kind == "quadratic" else replace(a, origin=a.centre) for a in attributes
        )
    return Declared(attributes, declared.cells, declared.notes)


def _stray_answers(answers: np.ndarray) -> list[str]:
    """A warning of the few answers far outside the rest, such as a code for "don't know"."""
    low, high = np.quantile(answers, [0.05, 0.95])
    far = answers[(answers < low - 3 * (high - low)) | (answers > high + 3 * (high - low))]
    if low == high or not len(far):
        return []
    message = (
        f"{len(far):,} of {len(answers):,} answers lie far outside the rest: "
        f"{listing(f'{value:g}' for value in np.unique(far))}. If they mean missing, blank them."
    )
    return [warn(message)]


def _held_out(data: Ratings, holdouts: object) -> np.ndarray:
    given = [label_of(card) for card in as_list(holdouts)]
    if holdouts is None or given == [data.status]:
        return data.holdout
    known = natural_order(set(data.label))
    return np.isin(data.label, [lookup(card, known, "an answered card") for card in given])


def _scores(
    data: Ratings, held: np.ndarray, recode: str, scale: object, reverse: bool
) -> tuple[np.ndarray, str]:
    """(M,) what is fitted, high for the best, and a line of the summary."""
    if data.kind == "rank":
        scores = scores_of_ranks(data.respondent, -data.answer if reverse else data.answer, held)
        cards = np.bincount(data.respondent, ~held)[data.respondent]
        if scale is not None:
            raise StudyError("Ranks run from 1 to the number of cards. Leave `scale` out.")
        text = f"ranks, scored {cards.max():g} for the best down to 1"
        return recoded(scores, recode, 1, cards), text + _recode_text(recode)
    lowest, highest = _ends(data, scale)
    scores = lowest + highest - data.answer if reverse else data.answer
    subject = "scores" if data.left is None else "scores of pairs"
    best = (
        ("high is best", "low is best") if data.left is None else ("high is right", "high is left")
    )
    text = f"{subject} from {lowest:g} to {highest:g}, {best[bool(reverse)]}"
    return recoded(scores, recode, lowest, highest), text + _recode_text(recode)


def _recode_text(recode: str) -> str:
    return "" if recode == "none" else f"; {recode} recode"


def _ends(data: Ratings, scale: object) -> tuple[float, float]:
    if scale is None:
        return data.answer.min(), data.answer.max()
    try:
        lowest, highest = map(float, as_list(scale))
    except (TypeError, ValueError):
        raise StudyError(f"scale is {scale!r}. Give its two ends, such as (1, 9).") from None
    for at in np.flatnonzero(~((lowest <= data.answer) & (data.answer <= highest)))[:1]:
        raise StudyError(
            f"Respondent {data.respondents[data.respondent[at]]} answers {data.answer[at]:g} to "
            f"card {data.label[at]}, outside the scale {lowest:g} to {highest:g}. If that means no "
            "answer, make it blank."
        )
    return lowest, highest
