"""The ACA interview, one question at a time."""

import json
import secrets
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from numbers import Real
from typing import Any, Literal

import numpy as np
import pandas as pd

from hbconjoint.classical.aca_pairs import Learner
from hbconjoint.classical.aca_plan import make_plan
from hbconjoint.classical.aca_tables import Question, answer_tables
from hbconjoint.study.aca import (
    USUAL_IMPORTANCE_SCALE,
    USUAL_SCALE,
    Stated,
    aca_coding,
    known_ratings,
)
from hbconjoint.study.errors import StudyError, as_list, check_version

_FORMAT, _VERSION = "hbconjoint ACA interview", 1
_MOST_ATTRIBUTES_IN_A_CONCEPT = 8


class AcaInterview:
    """One person's adaptive conjoint interview.

    It asks how desirable each level is, how important each attribute, then graded pairs, each
    chosen in the light of the answers before it, and last the purchase likelihood of some
    concepts. Show `question`, pass the reply to `answer`, and repeat until `question` is None.
    Between requests, a server keeps only the text of `to_json`.

    Parameters
    ----------
    attributes
        The levels of each attribute.
    respondent
        The id that goes into `tables`.
    known_orders
        Attributes that everybody orders alike, whose levels are not asked about, each written
        like ``"Price: 1300 < 1100 < 900"``.
    priors, rating_scale
        Levels get a ``"rating"`` from 1 to `rating_scale`, or a ``"rank"`` from 1 for the best.
    importance_scale
        Importances run from 1 to this. With None they are not asked.
    most_attributes
        Only so many of the person's most important attributes go on to the pairs.
    pairs
        How many. By default 3 (levels - attributes - 1) - levels, and at most 30.
    pair_size
        Attributes in a pair, 2 by default. With ``[2, 3]`` the second half of the pairs has 3.
    scale
        Pairs are graded from 1, for the left, to this, for the right.
    concepts
        How many calibration concepts.
    seed
        The same seed and answers give the same questions. Give each person their own.

    Examples
    --------
    >>> import hbconjoint as hb
    >>> interview = hb.AcaInterview(
    ...     {"Brand": ["Aster", "Boreal", "Cinder"], "Price": [700, 900]},
    ...     known_orders="Price: 900 < 700",
    ... )
    >>> interview.question.kind, interview.question.concepts
    ('rating', [{'Brand': 'Aster'}, {'Brand': 'Boreal'}, {'Brand': 'Cinder'}])
    >>> interview.answer([7, 1, 4])
    >>> interview = hb.AcaInterview.from_json(interview.to_json())
    >>> interview.question.kind, interview.question.concepts
    ('importance', [{'Brand': 'Aster'}, {'Brand': 'Boreal'}])
    """

    _pending: Question | None

    def __init__(
        self,
        attributes: Mapping[str, Sequence[object]],
        *,
        respondent: int | str = 1,
        known_orders: str | Sequence[str] | None = None,
        priors: Literal["rating", "rank"] = "rating",
        rating_scale: int = 7,
        importance_scale: int | None = USUAL_IMPORTANCE_SCALE,
        most_attributes: int | None = None,
        pairs: int | None = None,
        pair_size: int | Sequence[int] | None = None,
        scale: int = USUAL_SCALE,
        concepts: int = 5,
        seed: int | None = None,
    ) -> None:
        self._plan = plan = make_plan(
            attributes,
            known_orders=known_orders,
            priors=priors,
            rating_scale=rating_scale,
            importance_scale=importance_scale,
            most_attributes=most_attributes,
            pairs=pairs,
            pair_size=pair_size,
            scale=scale,
            concepts=concepts,
            seed=secrets.randbelow(2**31) if seed is None else seed,
        )
        self.respondent = int(respondent) if isinstance(respondent, np.integer) else respondent
        if not isinstance(self.respondent, int | str) or not str(respondent).strip():
            raise StudyError(f"respondent is {respondent!r}; it must be a whole number or text.")
        self._coding = aca_coding(plan.attributes)
        self._labels = [(name, x) for name, levels in plan.attributes.items() for x in levels]
        self._position = {label: position for position, label in enumerate(self._labels)}
        self._spans = [range(t.columns.start, t.columns.stop) for t in self._coding.terms]
        self._known = known_ratings(self._coding, plan.known_orders)
        every = range(len(self._spans))
        self._agenda = [
            *((plan.priors, a) for a in every if np.isnan(self._known[self._spans[a][0]])),
            *(("importance", a) for a in every if plan.importance_scale),
            *(("pair", index) for index in range(plan.pairs)),
            *(("calibration", index) for index in range(plan.concepts)),
        ]
        self._replay([])

    def __repr__(self) -> str:
        done = f"{len(self._history)} of {len(self._agenda)} questions answered"
        return f"<ACA interview of respondent {self.respondent}: {done}>"

    @property
    def question(self) -> Question | None:
        """What to ask now, or None at the end. It stays the same until it is answered."""
        if self._pending is None and len(self._history) < len(self._agenda):
            self._pending = self._question(self._concepts_to_show())
        return self._pending

    def answer(self, value: float | Sequence[float], *, number: int | None = None) -> None:
        """Answer `question`: a number, or one for each level if it is a rating or a rank.

        Pass the `number` of the question that was on the screen, and a form that is sent twice
        is refused. A refused answer raises `StudyError` and changes nothing.
        """
        question = self.question
        if question is None:
            raise StudyError("The interview is over, so there is nothing to answer.")
        if number is not None and number != question.number:
            raise StudyError(f"That answers question {number}, but {question.number} is open.")
        self._record(question, _checked_answer(question, value))

    def back(self) -> None:
        """Take back the last answer, if there is one, and ask its question again."""
        if self._history:
            *earlier, (question, _) = self._history
            self._replay(earlier)
            self._pending = question

    @property
    def utilities(self) -> pd.Series:
        """(L,) least squares on the priors and the pairs so far, by (attribute, level)."""
        learner = self._learner or self._new_learner()
        return pd.Series(learner.utilities, self._coding.columns, name=self.respondent, copy=True)

    def tables(self) -> dict[str, pd.DataFrame]:
        """The answers so far as the `priors`, `pairs` and `calibration` that `read_aca` reads."""
        return answer_tables(self._plan, self.respondent, self._stated, self._known, self._history)

    def to_json(self) -> str:
        """The whole state as text, for `from_json`."""
        shown = [{"concepts": q.concepts, "answer": value} for q, value in self._history]
        state = {
            "format": _FORMAT,
            "version": _VERSION,
            "respondent": self.respondent,
            "settings": asdict(self._plan),
            # Questions are stored, not redrawn, so that no upgrade can change what was shown.
            "answered": shown,
            "open": self.question.concepts if self.question else None,
        }
        return json.dumps(state)

    @classmethod
    def from_json(cls, text: str | bytes) -> "AcaInterview":
        """Resume an interview from the text of `to_json`."""
        try:
            state = json.loads(text)
            if state["format"] != _FORMAT:
                raise ValueError(f"its format is {state['format']!r}")
            check_version("This interview", state["version"], _VERSION)
            interview = cls(respondent=state["respondent"], **state["settings"])
            for step in state["answered"]:
                interview._pending = interview._question(step["concepts"])
                interview.answer(step["answer"])
            interview._pending = interview._question(state["open"]) if state["open"] else None
        except StudyError:
            raise
        except (ValueError, TypeError, LookupError, AttributeError) as error:
            raise StudyError(
                f"This is not a saved interview, or it is damaged ({error}). "
                "Pass the text of `to_json` unchanged."
            ) from None
        return interview

    def _replay(self, history: list[tuple[Question, list[float]]]) -> None:
        importance = np.full((1, len(self._spans)), np.nan)
        scale = self._plan.importance_scale or USUAL_IMPORTANCE_SCALE
        self._stated = Stated(self._coding, self._known[None].copy(), importance, scale)
        self._history: list[tuple[Question, list[float]]] = []
        self._learner: Learner | None = None
        self._pending = None
        for question, values in history:
            self._record(question, values)

    def _record(self, question: Question, values: list[float]) -> None:
        kind, index = self._agenda[len(self._history)]
        if kind in ("rating", "rank"):
            sign = -1 if kind == "rank" else 1
            self._stated.rating[0, self._spans[index]] = sign * np.array(values)
        elif kind == "importance":
            self._stated.importance[0, index] = values[0]
        elif kind == "pair":
            left, right = ([self._position[x] for x in side.items()] for side in question.concepts)
            self._learning().learn(left, right, values[0] - (self._plan.scale + 1) / 2)
        self._history.append((question, values))
        self._pending = None

    def _new_learner(self) -> Learner:
        return Learner(self._spans, self._stated.utilities()[0])

    def _learning(self) -> Learner:
        self._learner = self._learner or self._new_learner()
        return self._learner

    def _concepts_to_show(self) -> list[dict[str, str]]:
        plan, (kind, index) = self._plan, self._agenda[len(self._history)]
        shown: Any
        if kind == "pair":
            among, size = self._most_important(plan.most_attributes), plan.size_of_pair(index)
            shown = self._learning().next_pair(among, size, self._rng(1, index))
        elif kind == "calibration":
            among = self._most_important(min(plan.most_attributes, _MOST_ATTRIBUTES_IN_A_CONCEPT))
            shown = [self._learning().concepts(among, plan.concepts, self._rng(2))[index]]
        elif kind == "importance":
            worst, *_, best = sorted(self._spans[index], key=self._stated.rating[0].__getitem__)
            shown = [[best], [worst]]
        else:
            shown = [[level] for level in self._spans[index]]
        return [dict(self._labels[level] for level in concept) for concept in shown]

    def _most_important(self, count: int) -> list[int]:
        shuffled = self._rng(0).permutation(len(self._spans))
        order = np.argsort(-self._stated.importance[0, shuffled], kind="stable")
        return shuffled[order[:count]].tolist()

    def _rng(self, *purpose: int) -> np.random.Generator:
        return np.random.default_rng([self._plan.seed, *purpose])

    def _question(self, concepts: list[dict[str, str]]) -> Question:
        plan, (kind, _) = self._plan, self._agenda[len(self._history)]
        for label in (label for concept in concepts for label in concept.items()):
            if label not in self._position:
                raise KeyError(label)
        highest = {
            "rating": plan.rating_scale,
            "rank": len(concepts),
            "importance": plan.importance_scale or 0,
            "pair": plan.scale,
            "calibration": 100,
        }[kind]
        lowest = 0 if kind == "calibration" else 1
        return Question(len(self._history) + 1, len(self._agenda), kind, concepts, lowest, highest)


def _checked_answer(question: Question, value: object) -> list[float]:
    count = len(question.concepts) if question.kind in ("rating", "rank") else 1
    values = as_list(value)
    fits = [isinstance(x, Real) and question.lowest <= float(x) <= question.highest for x in values]
    if len(values) != count or not all(fits):
        wanted = "a number" if count == 1 else f"{count} numbers, one for each level,"
        raise StudyError(
            f"Question {question.number} takes {wanted} from {question.lowest} to "
            f"{question.highest}, not {value!r}."
        )
    return [int(x) if x == int(x) else float(x) for x in values]
