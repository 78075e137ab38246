"""A study in words."""

from hbconjoint.study.errors import listing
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
    if study.notes:
        lines += ["Notes", *(f"  - {note}" for note in study.notes)]
    return "\n".join(lines)


def _span(levels: tuple[str, ...]) -> str:
    return f"{levels[0]} to {levels[-1]}"
