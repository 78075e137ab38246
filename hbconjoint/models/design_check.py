"""`check_design`: a design's assessment, its page, and a rehearsal of the fit."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Real
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from hbconjoint.design.assessment import Assessment, Targets
from hbconjoint.design.part_worths import parameters_of, with_none
from hbconjoint.design.questionnaire import Design
from hbconjoint.design.reading import read_design
from hbconjoint.design.space import Attributes, with_rules
from hbconjoint.io.folder import output_path, replacing
from hbconjoint.io.tables.table import Source
from hbconjoint.study.errors import StudyError, whole_number


class DesignCheck(Assessment):
    """What `check_design` found. It prints as its `summary()`.

    Attributes
    ----------
    ok : bool
    verdict : str
    efficiency : float
        D-efficiency for main effects at zero part-worths, against its upper bound; 0 to 1.
    version_efficiency : Series
        The same for each version alone.
    d_error : float
        det(M) ** (-1 / K) for the information M of the mean version, at the part-worths.
    attributes : DataFrame
        ``overlap``, the share of tasks with an avoidable repeat of a level, and ``spread``, the
        mean gap between a version's most and least shown level.
    pairs : DataFrame
        The ``least`` and ``most`` often that levels of two attributes meet.
    levels : DataFrame
        How often each is ``shown``, and its ``std_error``; NaN if it cannot be estimated.
    sample_sizes : DataFrame
        The people that each term needs for the ``precision``, and for the ``power``.
    respondents_needed : int or None
    inestimable, causes : list of str
        The terms that cannot be estimated, and the prohibitions that are to blame.
    responses, recovery : DataFrame and Series, or None
        The simulated people's answers, laid out as ``responses.csv``, and how well their fit did.
    """

    def report(self, path: str | PathLike = "design.html", *, title: str | None = None) -> Path:
        """Write the findings as one page that works offline, and return its path.

        Examples
        --------
        >>> import hbconjoint as hb
        >>> hb.check_design(hb.design_maxdiff(8, versions=5)).report("check.html").name
        'check.html'
        """
        file = output_path(path)
        file = file / "design.html" if file.is_dir() else file
        with replacing(file) as draft:
            draft.write_text(self._page(title), encoding="utf-8")
        return file

    def _page(self, title: str | None) -> str:
        from hbconjoint.report.design_page import design_page  # loads Jinja

        return design_page(self, title)


def check_design(
    design: Design | Source,
    *,
    respondents: int = 300,
    attributes: Attributes | Sequence[object] | None = None,
    prohibitions: Sequence[Mapping[str, object] | str] | None = None,
    interactions: Sequence[str | Sequence[str]] | None = None,
    none: bool | None = None,
    part_worths: Any = None,
    precision: float = 0.05,
    difference: float = 0.2,
    power: float = 0.8,
    simulate: bool = False,
    heterogeneity: float = 1.0,
    seed: int = 0,
) -> DesignCheck:
    """Judge a design before it is fielded: its balance and efficiency, and the people it needs.

    Parameters
    ----------
    design
        One of ours, or a table in labels or codes: of version, task, concept and attributes; of
        version, set, ``Item1``, ``Item2``, ...; or of cards, without a column of tasks.
    respondents
        How many will answer. They get the versions in turn.
    attributes
        For a table: the attributes to use and their levels, or MaxDiff's items.
    prohibitions
        For a table: those that it was made with. By default they are inferred.
    interactions, none, part_worths
        As in `design_cbc`; by default, the design's own. Without part-worths, all concepts are
        equally liked, and None is chosen 15% of the time.
    precision
        The standard error that is wanted for every level. An interaction may have twice that.
    difference, power
        A difference between two levels' part-worths, and the wanted chance of finding it.
    simulate
        Also let simulated people answer, fit them by HB, and compare that with their truth.
    heterogeneity
        The SD of their part-worths.
    seed
        Of that simulation.

    Returns
    -------
    DesignCheck

    Examples
    --------
    >>> import hbconjoint as hb
    >>> design = hb.design_cbc({"Brand": list("ABC"), "Price": [7, 9, 11]}, versions=10, seed=1)
    >>> check = hb.check_design(design, respondents=200)
    >>> check.ok, check.inestimable
    (True, [])
    """
    for name, value, most in [
        ("precision", precision, np.inf),
        ("difference", difference, np.inf),
        ("power", power, 1),
        ("heterogeneity", heterogeneity, 10),
    ]:
        if not isinstance(value, Real) or not 0 < value < most:
            limit = "" if most == np.inf else f" and below {most}"
            raise StudyError(f"{name} is {value!r}; it must be above 0{limit}.")
    targets = Targets(whole_number(respondents, "respondents", 1), precision, difference, power)
    if not isinstance(design, Design):
        design = read_design(design, attributes)
    elif attributes is not None:
        raise StudyError("This design knows its attributes. Leave `attributes` out.")
    if design.product != "cbc" and (none or interactions):
        raise StudyError("Only choice tasks have `none` and `interactions`. Leave them out.")
    space = with_rules(design.space, prohibitions, interactions)
    design = replace(design, space=space, none=design.none if none is None else bool(none))
    rng = np.random.default_rng(whole_number(seed, "seed", 0))
    beta = parameters_of(part_worths, space, rng)
    if part_worths is None and (own := design.part_worths) is not None:
        beta = np.insert(own, [-1] * (beta.shape[1] - own.shape[1]), 0, axis=1)  # new interactions
    beta = with_none(beta, design.none, design.size.mean())
    check = DesignCheck(design, beta, targets)
    if simulate and not check.inestimable:
        from hbconjoint.models.rehearsal import rehearse  # loads the samplers

        mean = beta.mean(axis=0)
        check.responses, check.recovery = rehearse(design, mean, respondents, heterogeneity, rng)
    return check
