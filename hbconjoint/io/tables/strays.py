"""Columns that number the profiles, in a table of choices or of ratings."""

from hbconjoint.io.tables import columns as col
from hbconjoint.io.tables import headings
from hbconjoint.io.tables.roles import is_open, set_aside
from hbconjoint.io.tables.table import Table
from hbconjoint.study.evidence import numbers_profiles

_NUMBERINGS = (*headings.CARD_NAMES, *headings.COUNTER_NAMES)


def without_profile_numbers(table: Table, names: list[str]) -> list[str]:
    """The attributes among `names`; the others are set aside."""
    columns = {name: col.without_unused(table[name]) for name in names}
    for name in sorted(names, key=lambda x: -len(columns[x].categories)):
        others = [column.codes for x, column in columns.items() if x != name]
        if not is_open(table, name) or not numbers_profiles(columns[name], others):
            break
        is_guess = not headings.mentions(name, _NUMBERINGS)
        set_aside(table, name, "it only numbers the profiles", is_guess)
        del columns[name]
    return list(columns)
