"""What CBC and MaxDiff share: answers that follow the weighted logit."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Unpack

import numpy as np
import pandas as pd

from hbconjoint.classical.logit import blind_directions
from hbconjoint.models.base import Model, UpperOptions
from hbconjoint.results.latent_classes import LatentClasses
from hbconjoint.results.pooled import Logit
from hbconjoint.study.answers import Choices
from hbconjoint.study.attributes import Contrast, Kind
from hbconjoint.study.checks import doubt_choices, doubt_derived
from hbconjoint.study.choice_coding import logit_rows
from hbconjoint.study.choice_design import filtered, level_counts, set_aside_constants
from hbconjoint.study.coding import NONE, Coding
from hbconjoint.study.declaring import declare
from hbconjoint.study.errors import StudyError, as_list, extent, listing, lookup, warn
from hbconjoint.study.interactions import interaction_pairs
from hbconjoint.study.labels import label_of, natural_order
from hbconjoint.study.limits import check_count
from hbconjoint.study.piecewise import read_breakpoints, with_breakpoints
from hbconjoint.study.ranks import exploded
from hbconjoint.study.roles import attributes_among, vouched
from hbconjoint.study.rows import LogitRows


class ChoiceModel(Model):
    """A hierarchical logit."""

    _logit, _classes = Logit, LatentClasses

    def __init__(
        self,
        data: Choices,
        *,
        kinds: Mapping[Kind, object],
        contrast: Contrast,
        interactions: object,
        constraints: object,
        holdouts: object,
        exclude: object,
        task_weight: float,
        estimate_none: bool | None,
        piecewise: object = None,
        **options: Unpack[UpperOptions],
    ) -> None:
        if not isinstance(data, Choices):
            reader = "read_maxdiff" if self._product == "MaxDiff" else "read_choices"
            raise StudyError(f"{self._product} takes what hb.{reader}(...) returns.")
        data, options["filters"] = filtered(data, options.get("filters"))
        data, people = set_aside_constants(data)
        breakpoints = read_breakpoints(piecewise)
        kinds = {**kinds, "linear": [*as_list(kinds.get("linear")), *breakpoints]}
        kinds = {kind: attributes_among(names, data.roles) for kind, names in kinds.items()}
        declared = declare(data.profiles, kinds, contrast=contrast, task=data.task)
        coding = Coding(with_breakpoints(declared.attributes, breakpoints, contrast))
        coding = replace(coding, interactions=interaction_pairs(coding, interactions, data.roles))
        check_count(coding.size, "Parameters", "Use fewer levels or interactions.")
        held = _tasks(data, np.unique(data.label[data.fixed]) if holdouts is None else holdouts)
        excluded = _tasks(data, exclude)

        coding, rows, none_notes = _code(data, coding, declared.cells, task_weight, estimate_none)
        is_held, is_used = np.isin(rows.label, held), ~np.isin(rows.label, excluded)
        fitted = rows.select(is_used & ~is_held)
        if not len(fitted.size):
            raise StudyError("Every task is held out or excluded. Leave some to fit.")
        trusted = vouched(data.roles, *kinds.values())
        doubts, blind = _blind_spots(coding, fitted)
        doubts += doubt_choices(data, declared.attributes, trusted)
        doubts += doubt_derived(data.profiles.table, declared.attributes, trusted | blind)
        super().__init__(
            coding,
            data.respondents,
            fitted,
            holdouts=rows.select(is_used & is_held),
            constraints=constraints,
            people=people,
            facts=lambda kept: (
                _facts(data, kept, coding, held, excluded, task_weight)
                | {"Piecewise linear": listing(breakpoints)}
            ),
            notes=[*data.notes, *declared.notes, *none_notes, *doubts],
            roles=data.roles,
            **options,
        )
        is_kept = data.respondents.isin(self._study.respondents)[data.respondent]
        is_counted = (is_kept & ~np.isin(data.label, excluded))[data.task] & ~data.is_none
        self._data, self._cells, self._is_counted = data, declared.cells, is_counted

    def logit(self) -> Logit:
        """The pooled logit: one set of utilities for everybody, with standard errors.

        Examples
        --------
        >>> import hbconjoint as hb
        >>> list(hb.CBC(hb.read_choices(hb.example("cbc"))).logit().table.columns)
        ['effect', 'std_error', 't_ratio']
        """
        return self._logit(self._study, self.counts())

    def latent_class(
        self,
        classes: int | Sequence[int] = (1, 2, 3, 4, 5),
        *,
        seed: int = 0,
        starts: int = 30,
        threads: int | None = None,
    ) -> LatentClasses:
        """Find segments: classes of people who share their part-worths.

        Weights, filters and holdouts apply. Covariates only describe the classes afterwards,
        and constraints and the prior play no part.

        Parameters
        ----------
        classes
            Their number, or several numbers to compare.
        seed
            The same seed gives the same result, whatever the number of threads.
        starts
            Random starts for each number; the best is kept.
        threads
            The most starts to run at once; by default, one a core.

        Examples
        --------
        >>> import hbconjoint as hb
        >>> result = hb.CBC(hb.read_choices(hb.example("cbc"))).latent_class([1, 2])
        >>> result.recommended, result.membership.shape
        (2, (300, 2))
        """
        return self._classes._estimate(self._study, classes, starts, seed, threads)

    def counts(self) -> pd.DataFrame:
        """(levels, *) how often each level was shown and chosen, with any `weights`.

        Holdout tasks count; excluded ones, and people who were filtered out, do not.

        Examples
        --------
        >>> import hbconjoint as hb
        >>> list(hb.MaxDiff(hb.read_maxdiff(hb.example("maxdiff"))).counts().columns)
        ['shown', 'chosen', 'worst', 'proportion']
        """
        study, weight = self._study, None
        if study.weights is not None:  # those who were left out have none
            weight = np.zeros(len(self._data.respondents))
            weight[self._data.respondents.get_indexer(study.respondents)] = study.weights
        counted = replace(self._data, is_none=~self._is_counted)  # None has no levels to count
        return level_counts(counted, study.coding, self._cells, weight)


def _tasks(data: Choices, named: object) -> list[str]:
    known = natural_order(pd.unique(data.label)) if len(as_list(named)) else []
    return [lookup(label_of(task), known, "a task") for task in as_list(named)]


def _code(
    data: Choices,
    coding: Coding,
    cells: dict[str, np.ndarray],
    task_weight: float,
    estimate_none: bool | None,
) -> tuple[Coding, LogitRows, list[str]]:
    """The rows, with a parameter for None if it was offered and the design can tell it apart."""
    has_none = bool(data.is_none.any()) or data.buy is not None
    if estimate_none and not has_none:
        raise StudyError("No task offers None, so it cannot be estimated. See the reader's `none`.")
    if has_none and any(attribute.name == NONE for attribute in coding.attributes):
        raise StudyError(f"An attribute is called {NONE!r}, like the None option. Rename it.")
    coding = replace(coding, none=has_none)
    x = coding.encode(cells)
    x[data.is_none] = np.eye(coding.size)[-1]
    if data.response == "rank":
        data, repeated = exploded(data)
        x = x[repeated]
    rows = logit_rows(data, x, task_weight)
    if not has_none or estimate_none:
        return coding, rows, []
    if estimate_none is None and not blind_directions(rows)[:, -1].any():
        return coding, rows, []
    note = "None has no parameter: its utility is 0, and the attributes are measured against it."
    rows = replace(rows, x=np.ascontiguousarray(rows.x[:, :-1]))
    return replace(coding, none=False, none_is_zero=True), rows, [note]


def _blind_spots(coding: Coding, rows: LogitRows) -> tuple[list[str], set[str]]:
    """Warn of what the answers say nothing about, which the prior would hide; and name it."""
    doubts, terms = [], []
    is_blind = np.count_nonzero(blind_directions(rows), axis=0) > 0
    for attribute, term in coding.main_effects():
        if attribute.is_categorical and is_blind[term.parameters].any():
            shown = np.unique(abs(rows.x[:, term.parameters]), axis=0)
            unseen = [
                level
                for level, row in zip(attribute.levels, abs(attribute.expansion.T))
                if not (shown == row).all(axis=1).any()
            ]
            if unseen:
                doubts.append(f"{attribute.name!r} never shows {listing(unseen)}. Leave that out.")
                is_blind[term.parameters] = False
    if is_blind.any():
        terms = [term.name for term in coding.terms if is_blind[term.parameters].any()]
        doubts.append(
            f"The design cannot identify {listing(np.array(coding.parameters)[is_blind])}: levels "
            f"of {listing(terms)} always move together. Their utilities come "
            "from the prior; drop or merge them, or give a number one slope with `linear`."
        )
    if coding.none and not rows.weight @ rows.x[:, -1]:
        doubts.append("Nobody chose None, so its utility is only known to be low.")
    return [warn(" ".join(doubts))] if doubts else [], set(terms)


def _facts(
    data: Choices,
    kept: np.ndarray,
    coding: Coding,
    held: Sequence[str],
    excluded: Sequence[str],
    task_weight: float,
) -> dict[str, str]:
    fitted = kept[data.respondent] & ~np.isin(data.label, [*held, *excluded])
    each = extent(np.unique(data.respondent[fitted], return_counts=True)[1].tolist())
    concepts = np.bincount(data.task[~data.is_none], minlength=len(fitted))[fitted]
    none = (
        ", dual-response None" if data.buy is not None else ", with None" * bool(data.is_none.any())
    )
    weighted = f", total task weight {task_weight:g}" * (task_weight != 1)
    contrasts = {a.contrast.split("-")[0] for a in coding.attributes if a.is_categorical}
    if "dummy" in contrasts and coding.interactions:
        contrasts = {"dummy; with interactions, the prior covariance is the identity"}
    return {
        "Data": data.source,
        "Tasks": f"{fitted.sum():,}: {each} a person, of {extent(concepts.tolist())} concepts",
        "Answers": data.response + none + weighted,
        "Held out": listing(f"task {label}" for label in held),
        "Excluded": listing(f"task {label}" for label in excluded),
        "Interactions": listing(" x ".join(pair) for pair in coding.interactions),
        "Coding": listing(contrasts),
    }
