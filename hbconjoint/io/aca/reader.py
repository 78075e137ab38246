"""Read the answers to ACA interviews."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from hbconjoint.io.aca.pairs import PairsTable
from hbconjoint.io.aca.priors import PriorsTable
from hbconjoint.io.aca.scales import declared_scale
from hbconjoint.io.aca.sources import open_tables
from hbconjoint.io.tables import columns as col
from hbconjoint.io.tables.concepts import read_concepts, refuse_misspelt_columns
from hbconjoint.io.tables.roles import role_lines
from hbconjoint.study.aca import AcaAnswers, Stated, aca_coding, known_ratings
from hbconjoint.study.errors import StudyError, counted, listing, warn
from hbconjoint.study.labels import id_index, natural_order
from hbconjoint.study.limits import check_count
from hbconjoint.study.roles import UNUSED, revised
from hbconjoint.study.rows import NormalRows


def read_aca(
    source: object,
    *,
    scale: int | None = None,
    importance_scale: int | None = None,
    known_orders: str | Sequence[str] | None = None,
    encoding: str | None = None,
) -> AcaAnswers:
    """Read ACA's tables. Sawtooth's `.acd` files are not read.

    ===============  ==========================================================================
    `priors`         respondent, attribute, level, rating or rank, and perhaps importance
    `pairs`          respondent, pair, side (left or right), a column an attribute, answer
    `calibration`    optional: respondent, concept, a column an attribute, answer (0 to 100)
    ===============  ==========================================================================

    Parameters
    ----------
    source
        A folder of files, a workbook of sheets, or a dict of DataFrames or paths, so named.
    scale
        Pairs were graded from 1, for the left, to this, for the right. By default 9, unless the
        priors' column `pair_scale` or the answers themselves clearly show another length.
    importance_scale
        Importances run from 1 to this. By default 4, or the highest given, or the priors'
        column `importance_scale`.
    known_orders
        Orders of levels that hold for everybody, like ``"Price: 1300 < 1100 < 900"``.
    encoding
        Of text files; by default, detected.

    Returns
    -------
    AcaAnswers
        For `ACA`.

    Examples
    --------
    >>> import hbconjoint as hb
    >>> hb.read_aca(hb.example("aca"))
    <ACA answers from the dict: 100 respondents, 1,400 pairs, attributes Brand, RAM, ...>
    """
    name, tables = open_tables(source, encoding)
    priors = PriorsTable(tables["priors"])
    pairs = PairsTable(tables["pairs"], list(priors.parts))
    coding = aca_coding(_levels(priors, pairs))
    check_count(coding.size, f"{name}: parameters", "Check the priors' levels.")
    everybody = _everybody(priors, pairs)
    stated = priors.stated(coding, everybody, importance_scale)
    scale = declared_scale(priors.table, "pair_scale", "scale", scale)
    rows, scale = pairs.rows(coding, everybody, scale)

    notes: list[str] = []
    kept = _with_answers(everybody, stated, rows, notes)
    stated = replace(stated, rating=stated.rating[kept], importance=stated.importance[kept])
    stated = _with_known_orders(stated, known_orders, notes)
    rows = rows.of(kept)
    notes += _gaps(stated, rows)
    calibration = None
    if "calibration" in tables:
        concepts = read_concepts(tables["calibration"], coding, everybody).of(kept)
        calibration = concepts if len(concepts.answer) else None
    notes = [*(note for table in tables.values() for note in table.notes), *notes]
    unique = tuple(dict.fromkeys(notes))
    lines = [x._replace(keyword="") for table in tables.values() for x in role_lines(table)]
    roles = revised(lines, (line for line in lines if line.role != UNUSED))
    return AcaAnswers(name, everybody[kept], stated, rows, scale, calibration, unique, roles)


def _levels(priors: PriorsTable, pairs: PairsTable) -> dict[str, list[str]]:
    """Attributes in the order of the pairs' columns, then those that only the priors have."""
    rated = {col.spelling(name): (name, levels) for name, levels in priors.levels().items()}
    levels = {}
    for name in pairs.attributes:
        shown, is_declared = pairs.levels(name)
        asked = rated.pop(col.spelling(name), (name, []))[1]
        is_complete = set(map(col.spelling, asked)) <= set(map(col.spelling, shown))
        levels[name] = shown if not asked or (is_declared and is_complete) else asked
    rest = dict(rated.values())
    refuse_misspelt_columns(pairs.table, rest, pairs.unrated)
    return levels | {name: rest[name] for name in natural_order(rest)}


def _everybody(priors: PriorsTable, pairs: PairsTable) -> pd.Index:
    first, second = (list(map(str, each.table.ids(each.who)[1])) for each in (priors, pairs))
    shared = len(set(first) & set(second))
    if not shared or (len(second) == len(pairs.left) and 2 * shared < len(second)):
        raise StudyError(
            f"The {len(second):,} ids in {pairs.table.source} ({listing(second, 3)}) do not match "
            f"the {len(first):,} in {priors.table.source} ({listing(first, 3)}). Give each "
            "person one id, the same in all their rows of every table."
        )
    return id_index(natural_order({*first, *second}))


def _with_answers(ids: pd.Index, stated: Stated, rows: NormalRows, notes: list[str]) -> np.ndarray:
    """(N,) who answered anything."""
    has_priors = np.isfinite(stated.rating).any(axis=1)
    has_pairs = np.bincount(rows.respondent, minlength=len(ids)) > 0
    groups = {
        "Left out {}, with no answers: {}.": ~has_priors & ~has_pairs,
        "No pairs from {}: {}.": has_priors & ~has_pairs,
        "No ratings or ranks from {}: {}.": ~has_priors & has_pairs,
    }
    for note, who in groups.items():
        if who.any():
            notes.append(note.format(counted(who.sum(), "respondent"), listing(ids[who])))
    return has_priors | has_pairs


def _with_known_orders(stated: Stated, known_orders: object, notes: list[str]) -> Stated:
    known = known_ratings(stated.coding, known_orders)
    for attribute, term in stated.coding.main_effects():
        if np.isfinite(known[term.columns] + stated.rating[:, term.columns]).any():
            notes.append(f"The known order of {attribute.name!r} replaces people's own.")
    return replace(stated, rating=np.where(np.isnan(known), stated.rating, known))


def _gaps(stated: Stated, rows: NormalRows) -> list[str]:
    """Notes on what nobody was asked, which the prior would otherwise hide."""
    notes, coding = [], stated.coding
    is_rated = np.isfinite(stated.rating).any(axis=0)
    if unrated := [a.name for a, t in coding.main_effects() if not is_rated[t.columns].any()]:
        notes.append(f"Nobody rated {listing(unrated)}. If the order is known, set `known_orders`.")
    if np.isnan(stated.importance).all():
        notes.append("There are no importances, so attributes start equally important.")
    is_shown = rows.x.any(axis=0)
    if not is_shown.all():
        unseen = listing(f"{name}: {level}" for name, level in coding.columns[~is_shown])
        notes.append(warn(f"No pair compares {unseen}. Check the spelling in the priors."))
    return notes
