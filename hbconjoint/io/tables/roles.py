"""Give each column of a table one role, and keep the reason."""

from collections.abc import Callable, Iterable, Sequence
from itertools import islice

from hbconjoint.io.tables import columns as col
from hbconjoint.io.tables.headings import CARD_NAMES, COUNTER_NAMES, mentions
from hbconjoint.io.tables.table import Table
from hbconjoint.study.errors import warn
from hbconjoint.study.evidence import numbers_profiles
from hbconjoint.study.roles import (
    ATTRIBUTE,
    GIVEN,
    HEADING,
    LEFT_OVER,
    POSITION,
    UNUSED,
    Role,
    role_of,
)


class Roles:
    """Which column is what: as the user or a layout says, else by heading, else by position.

    Every decision is written to the table's `settled`, from where `role_lines` reports it.

    Examples
    --------
    >>> import pandas as pd
    >>> from hbconjoint.io.tables.table import read_table
    >>> table = read_table(pd.DataFrame({"wer": [1], "Task No": [1], "pick": [1]}))
    >>> roles = Roles(table, answer="pick")
    >>> roles.require("task", ["task no"]), roles.require("respondent", ["id"], position=0)
    ('Task No', 'wer')
    >>> [line.reason for line in role_lines(table)]
    ['its position', 'its heading', 'you said so']
    """

    def __init__(self, table: Table, **given: object) -> None:
        """`given` has the user's keywords by role; False means that no column has it."""
        self.table = table
        self.names: dict[str, str | None] = {
            role: name
            for name, (role, _) in table.settled.items()
            if role not in (ATTRIBUTE, UNUSED) and name in table.frame
        }
        for role, name in given.items():
            if name is not None and name is not True:
                self.give(role, None if name is False else table.find(name), GIVEN)

    def __getitem__(self, role: str) -> str:
        """The column of a role that has one."""
        return str(self.names[role])

    @property
    def taken(self) -> list[str]:
        """The columns that have one of the roles that only one column can have."""
        return [name for name in self.names.values() if name]

    def reason(self, role: str) -> str:
        return self.table.settled.get(self.names.get(role) or "", ("", ""))[1]

    def give(self, role: str, name: str | None, reason: str) -> None:
        """Move a role to this column, or with None take it away."""
        self.table.settled.pop(self.names.get(role) or "", None)
        self.names[role] = name
        if name:
            self.table.settled[name] = role, reason

    def find(
        self,
        role: str,
        usual: Iterable[str],
        fits: Callable[[str], bool] | None = None,
        but: Iterable[str] = (),
    ) -> str | None:
        """The role's column; else a free one with a usual heading, if that `fits` the role.

        No column in `but` is free.
        """
        if not self.names.get(role):
            name = self.table.find(None, usual, [*self.table.settled, *but])
            self.give(role, name if name and (not fits or fits(name)) else None, HEADING)
        return self.names[role]

    def at(self, position: int) -> str | None:
        """The column at a position, unless it has a role. Row numbers do not count."""
        table, taken = self.table, self.taken
        names = table.names[:: -1 if position < 0 else 1]
        counted = (name for name in names if name in taken or not table.reason_to_skip(name))
        name = next(islice(counted, max(position, ~position), None), None)
        return None if name in taken or name in table.settled else name

    def require(
        self, role: str, usual: Sequence[str], position: int | None = None, but: Iterable[str] = ()
    ) -> str:
        """`find`, else the column at `position`, else an error that names the keyword."""
        name = self.find(role, usual, but=but)
        if name is None and position is not None and (name := self.at(position)):
            self.place(role, name)
        return name or self.table.require(role, None, usual, self.table.names)

    def place(self, role: str, name: str) -> None:
        self.give(role, name, POSITION)
        self.table.notes.append(f"By its position, {name!r} is taken as the {role}.")


def is_open(table: Table, name: str) -> bool:
    """Whether nobody has said what a column is, so that its values may decide."""
    return table.settled.get(name, ("", LEFT_OVER))[1] == LEFT_OVER


def set_aside(table: Table, name: str, reason: str, is_guess: bool) -> None:
    """Take a column for no attribute. That changes the numbers, so a guess is a warning."""
    table.settled[name] = UNUSED, reason
    note = f"{name!r} is set aside, as {reason}. If it is an attribute, list it in `attributes`."
    table.notes.append(warn(note) if is_guess else note)


def without_profile_numbers(table: Table, names: list[str]) -> list[str]:
    """The attributes among `names`. Columns that only number the profiles are set aside."""
    columns = {name: col.without_unused(table[name]) for name in names}
    for name in sorted(names, key=lambda x: -len(columns[x].categories)):
        others = [column.codes for x, column in columns.items() if x != name]
        if not is_open(table, name) or not numbers_profiles(columns[name], others):
            break
        is_guess = not mentions(name, (*CARD_NAMES, *COUNTER_NAMES))
        set_aside(table, name, "it only numbers the profiles", is_guess)
        del columns[name]
    return list(columns)


def role_lines(table: Table, lists_attributes: str = "attributes") -> tuple[Role, ...]:
    """The role of every column, in order, given the keyword, if any, that `lists_attributes`."""
    unasked = UNUSED, "nothing asks for it"
    lines = (role_of(name, *table.settled.get(name, unasked)) for name in table.names)
    keyword = lists_attributes and f"`{lists_attributes}`"
    return tuple(x._replace(keyword=keyword) if x.role in (ATTRIBUTE, UNUSED) else x for x in lines)
