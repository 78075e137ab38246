"""`hbconjoint design`: make a study's questions, or check them."""

import inspect
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from cyclopts import Group, Parameter

import hbconjoint as hb
from hbconjoint.cli.options import Out, Rules, Switch, flag_for, keywords
from hbconjoint.io.folder import claimed, staged
from hbconjoint.study.errors import StudyError

_PAGE = "design.html"
_HOW_TO_ANSWER = {
    "cbc": "an id, their version, and the number of the concept chosen in each task",
    "maxdiff": "an id, their version, and the codes of each set's best and worst item",
    "cva": "an id, and their rating of each card",
}


@Parameter(name="*", group=Group("Design", sort_key=0))
@dataclass(kw_only=True)
class DesignFlags:
    """
    Parameters
    ----------
    tasks
        CBC: tasks a person; 12 by default.
    concepts
        CBC: concepts a task, without None; 3 by default.
    versions
        CBC and MaxDiff: different questionnaires; 300 by default.
    method
        CBC: balanced_overlap (the default), complete, shortcut, random or efficient.
    prohibitions
        Levels that never meet, like 'Brand: Aster | Dune & Price: 700'.
    alternative_specific
        CBC: an attribute that only goes with some levels of another, like 'Fare if Mode: Bus'.
    shown
        CBC: for partial profiles, how many attributes a task shows.
    none
        CBC: every task also offers None.
    holdouts
        How many fixed tasks or further cards; or, for CBC, a table of such tasks.
    interactions
        CBC: pairs whose interaction is to be estimated, like 'Brand x Price'.
    known_orders
        CBC: leave out dominated concepts, given orders like 'Price: 1300 < 1100 < 900'.
    part_worths
        A table of attribute, level and utility, or the folder of a pilot's results. The check
        uses them, and so does an efficient design.
    sets
        MaxDiff: sets a person; by default, enough to show each item three times.
    size
        MaxDiff: items in a set; 4 by default.
    items_per_version
        MaxDiff: for an Express design, how many of the items each version has.
    cards
        Ratings: how many cards are fitted; by default, those of a small orthogonal plan.
    orthogonal
        Ratings: look for an orthogonal plan before a D-optimal one; that is the default.
    seed
        Makes the design repeatable. The page records it in any case.
    progress
        Show a progress bar; by default, only on a terminal.
    """

    tasks: int | None = None
    concepts: int | None = None
    versions: int | None = None
    method: str | None = None
    prohibitions: Rules = None
    alternative_specific: Rules = None
    shown: int | None = None
    none: Switch = None
    holdouts: str | None = None
    interactions: Rules = None
    known_orders: Rules = None
    part_worths: Path | None = None
    sets: int | None = None
    size: int | None = None
    items_per_version: int | None = None
    cards: int | None = None
    orthogonal: bool | None = None
    seed: int | None = None
    progress: bool | None = None


@Parameter(name="*", group=Group("Check", sort_key=1))
@dataclass(kw_only=True)
class CheckFlags:
    """
    Parameters
    ----------
    respondents
        How many people will answer; 300 by default.
    attributes
        With --check: a table of the design's attributes and levels, or of its items.
    precision
        The standard error that is wanted for every level; 0.05 by default.
    difference
        Between two levels' part-worths, which a test is to find; 0.2 by default.
    power
        The chance that it does; 0.8 by default.
    simulate
        Also let simulated people answer, fit them by HB, and keep their answers to practise on.
    heterogeneity
        The SD of their part-worths; 1 by default.
    """

    respondents: int | None = None
    attributes: Path | None = None
    precision: float | None = None
    difference: float | None = None
    power: float | None = None
    simulate: Switch = None
    heterogeneity: float | None = None


def design(
    file: Path,
    *,
    kind: Literal["cbc", "maxdiff", "cva"] | None = None,
    check: Switch = None,
    out: Out = None,
    overwrite: Switch = None,
    making: DesignFlags | None = None,
    checking: CheckFlags | None = None,
) -> None:
    """Make the questions of a study, or check a design, and say how many people it needs.

    Parameters
    ----------
    file
        A table with the columns attribute and level, or with a column an attribute. For MaxDiff,
        a column of items under a heading. With --check, a design.
    kind
        Of study; cbc by default.
    check
        The file is a design, ours or anyone's: only check it.
    out
        The folder for the design and its page; by default, NAME-design, or NAME-check.
    overwrite
        Replace an earlier design there, unless its responses have been filled in.
    """
    from hbconjoint.design.questionnaire import FILES, SIMULATED_FILES, refuse_answered

    given, wanted = keywords(making), keywords(checking)
    folder = out or Path(f"{file.stem}-{'check' if check else 'design'}")
    if str(given.get("holdouts")).isdecimal():
        given["holdouts"] = int(given["holdouts"])
    if (pilot := given.get("part_worths")) and (pilot.is_dir() or pilot.suffix == ".nc"):
        given["part_worths"] = hb.load(pilot)
    if check:
        _refuse_others(hb.check_design, given | ({"kind": kind} if kind else {}), "--check")
        with claimed(folder, [_PAGE], overwrite):
            found = hb.check_design(file, **given, **wanted)
            page = found.report(folder / _PAGE, title=file.stem)
        print(f"{found.summary()}\n\nWrote {page}.")
        return

    kind = kind or "cbc"
    make = getattr(hb, f"design_{kind}")
    if "part_worths" in given and given.get("method") != "efficient":
        wanted["part_worths"] = given.pop("part_worths")
    _refuse_others(make, given, f"--kind {kind}")
    refuse_answered(folder)
    with claimed(folder, [*FILES, *SIMULATED_FILES, _PAGE], overwrite):
        made = make(file, **given)
        found = hb.check_design(made, seed=made.seed, **wanted)
        with staged(folder, bool(overwrite)) as staging:
            made.write(staging, found.responses)
            (staging / _PAGE).write_text(found._page(file.stem), encoding="utf-8")
    none = f" ({made.size[0] + 1} for None)" * made.none
    print(
        f"{found.summary()}\n\nWrote the design (seed {made.seed}) and {_PAGE} in {folder}.\n"
        f"Give each person a row of {folder / 'responses.csv'}: {_HOW_TO_ANSWER[kind]}{none}.\n"
        f"Then: hbconjoint run {folder / 'study.toml'}"
    )
    if found.responses is not None:
        print(f"To practise on the simulated answers: hbconjoint run {folder / SIMULATED_FILES[1]}")


def _refuse_others(function: Any, given: dict[str, Any], mode: str) -> None:
    for name in given.keys() - inspect.signature(function).parameters.keys():
        raise StudyError(f"{flag_for(name)} does not go with {mode}. Leave it out.")
