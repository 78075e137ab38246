"""A study in words."""

from textwrap import wrap

from hbconjoint.study.errors import listing
from hbconjoint.study.roles import STEADY
from hbconjoint.study.study import Study


class Summary(str):
    """Text that a notebook or a prompt shows as it is, without quotes."""

    def __repr__(self) -> str:
        return str(self)


def summarise(study: Study) -> str:
    """The summary of a study as text."""
    attributes = [
        (a.name, f"{a.kind}: {listing(a.levels) if a.is_categorical else _span(a.levels)}")
        for a in study.coding.attributes
    ]
    width = min(28, max(len(label) for label, _ in (*study.facts, *attributes)))
    lines = [study.product, *(f"  {label:{width}}  {text}" for label, text in study.facts)]
    lines += ["Attributes", *(f"  {label:{width}}  {text}" for label, text in attributes)]
    lines += _columns(study)
    if notes := [*study.notes, *_idle(study)]:
        lines += ["Notes", *(f"  - {note}" for note in notes)]
    return "\n".join(lines)


def _columns(study: Study) -> list[str]:
    """The table of roles. Columns that have the same role for the same reason share a line."""
    groups: dict[tuple[str, ...], list[str]] = {}
    for role in study.roles:
        groups.setdefault(role[1:], []).append(role[0])
    rows: list[tuple[str, ...]] = [("Columns", "Role", "Why", "Change with")] if groups else []
    for line, columns in groups.items():
        first, *rest = wrap(listing(columns, 12), 28, break_on_hyphens=False) or [""]
        rows += [(f"  {first}", *line), *((f"  {more}", "", "", "") for more in rest)]
    widths = [max(map(len, cells)) for cells in zip(*rows)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


def _idle(study: Study) -> list[str]:
    """A note on the data's columns about people that the model does not use."""
    idle = [line for line in study.roles if line[2] == STEADY]
    names = listing(line[0] for line in idle)
    note = f"Set aside, as they never differ within a person: {names}."
    return [f"{note} They can be {keyword or 'covariates'}." for *_, keyword in idle[:1]]


def _span(levels: tuple[str, ...]) -> str:
    return f"{levels[0]} to {levels[-1]}"
