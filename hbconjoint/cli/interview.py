"""`hbconjoint interview`: an ACA interview in the terminal."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from hbconjoint.study.errors import StudyError, listing

if TYPE_CHECKING:
    from rich.console import Console
    from rich.table import Table

    from hbconjoint.classical.aca_tables import Question
    from hbconjoint.classical.interview import AcaInterview
    from hbconjoint.io.aca.folder import AnswerFolder

_WORDING = {
    "rating": ("How desirable is each of these?", "{0} = not desirable, {1} = extremely so"),
    "rank": ("Rank these.", "{0} = best, {1} = worst"),
    "importance": (
        "If all else were equal, how important would this difference be?",
        "{0} = not important, {1} = extremely so",
    ),
    "pair": (
        "If all else were equal, which would you prefer?",
        "{0} = strongly the left, {2:g} = neither, {1} = strongly the right",
    ),
    "calibration": ("How likely would you be to buy this?", "{0} = never, {1} = certainly"),
}
_HEADINGS = {"importance": ("This", "Instead of"), "pair": ("Left", "Right")}


def interview(
    attributes: Path,
    *,
    out: Path,
    respondent: str | None = None,
    known_orders: list[str] | None = None,
    priors: Literal["rating", "rank"] = "rating",
    rating_scale: int = 7,
    importance_scale: int = 4,
    most_attributes: int | None = None,
    pairs: int | None = None,
    pair_size: list[int] | None = None,
    scale: int = 9,
    concepts: int = 5,
    seed: int | None = None,
) -> None:
    """Interview one person by ACA, and add the answers to the tables that `aca` reads.

    Parameters
    ----------
    attributes
        A table with the columns attribute and level, or with a column an attribute.
    out
        The folder of the tables. Every answer is saved there at once.
    respondent
        The person's id; by default, the next number. An unfinished interview is resumed.
    known_orders
        An order that is not asked about, like 'Price: 1300 < 1100 < 900'.
    priors
        Whether levels are rated or ranked.
    rating_scale
        Points for rating a level.
    importance_scale
        Points for an attribute's importance; 0 leaves those questions out.
    most_attributes
        How many of the person's most important attributes go on to the pairs.
    pairs
        How many pairs; by default, enough for the number of levels.
    pair_size
        Attributes in a pair. Given twice, it changes half way.
    scale
        Points for grading a pair.
    concepts
        How many calibration concepts.
    seed
        For repeatable questions.
    """
    settings = {k: v for k, v in locals().items() if k not in ("attributes", "out", "respondent")}
    from rich.console import Console

    from hbconjoint.io.aca.folder import AnswerFolder
    from hbconjoint.io.tables.level_labels import declared_levels

    levels = {name: [x.label for x in own] for name, own in declared_levels(attributes).items()}
    console, folder = Console(markup=False, highlight=False, emoji=False), AnswerFolder(out)
    session = _begin(folder, respondent, levels, settings)
    who = str(session.respondent)
    console.print(f"Respondent {who}. Type b to go back, or q to stop and resume later.")
    if waiting := [other for other in folder.unfinished() if other != who]:
        console.print(f"Also unfinished, for --respondent: {listing(waiting)}.", style="dim")
    if not _converse(console, session, folder):
        console.print(f"\nSaved. To resume, repeat the command with --respondent {who}")
        raise SystemExit(130)
    with folder.lock:
        folder.add(who, session.tables())
    console.print(f"\nThank you. Respondent {who} is now in the tables in {out}.")


def _begin(
    folder: "AnswerFolder", who: str | None, levels: dict[str, list[str]], settings: dict[str, Any]
) -> "AcaInterview":
    from hbconjoint.classical.interview import AcaInterview

    with folder.lock:
        who = folder.next_id() if who is None else who.strip()
        if state := folder.saved_state(who):
            session = AcaInterview.from_json(state)
        elif who in folder.finished():
            raise StudyError(f"Respondent {who} is already in {folder.path}. Use another id.")
        else:
            session = AcaInterview(levels, respondent=who, **settings)
        folder.check(session.tables())
        folder.save_state(who, session.to_json())
    return session


def _converse(console: "Console", session: "AcaInterview", folder: "AnswerFolder") -> bool:
    """Ask until the interview is over, or the person stops. True if it is over."""
    shown = None
    while question := session.question:
        if question is not shown:
            _show(console, shown := question)
        try:
            reply = console.input("> ").strip().casefold()
        except (EOFError, KeyboardInterrupt):
            reply = "q"
        if reply == "q":
            return False
        try:
            session.back() if reply == "b" else session.answer(_numbers(reply))
        except StudyError as error:
            console.print(str(error), style="red")
        folder.save_state(str(session.respondent), session.to_json())
    return True


def _numbers(reply: str) -> Any:
    words = re.split(r"[\s,;]+", reply.removesuffix("%").strip(" ,;"))
    if not all(re.fullmatch(r"[0-9]{1,9}", word) for word in words):
        return reply
    return list(map(int, words)) if len(words) > 1 else int(words[0])


def _show(console: "Console", question: "Question") -> None:
    text, ends = _WORDING[question.kind]
    low, high = question.lowest, question.highest
    console.print()
    console.rule(f"{question.number} of {question.total}", style="dim")
    console.print(text, style="bold")
    console.print(_table(question))
    if question.kind in ("rating", "rank"):
        console.print(f"Type {len(question.concepts)} numbers, from the top down.", end=" ")
    console.print(ends.format(low, high, (low + high) / 2))


def _table(question: "Question") -> "Table":
    from rich.box import ROUNDED
    from rich.table import Table

    names, concepts = list(question.concepts[0]), question.concepts
    if question.kind in ("rating", "rank"):
        headings, rows = names, [list(concept.values()) for concept in concepts]
    else:
        headings = ["", *_HEADINGS.get(question.kind, ["Product"])]
        rows = [[name, *(concept[name] for concept in concepts)] for name in names]
    table = Table(*headings, box=ROUNDED, padding=(0, 2))
    for row in rows:
        table.add_row(*row)
    return table
