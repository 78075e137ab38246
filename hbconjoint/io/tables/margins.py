"""Tell a table from what people put around it: titles, a row of units, a footer."""

from hbconjoint.io.tables.columns import PLAIN_NUMBER

Row = list[str]
_ENOUGH_ROWS = 5


def _is_number(cell: str) -> bool:
    return bool(PLAIN_NUMBER.fullmatch(cell.replace(",", ".")))


def header_position(rows: list[Row]) -> int:
    """The first row that spans the table, unless a fuller row of words comes straight after."""
    filled = [sum(map(bool, row)) for row in rows]
    usual = sorted(filled)[len(filled) * 3 // 4]
    at = next(i for i, count in enumerate(filled) if 2 * count > usual)
    for below in range(at + 1, len(rows) - 1):
        if filled[below] <= filled[at] or any(map(_is_number, rows[below])):
            break
        at = below
    return at


def is_data(row: Row) -> bool:
    """Whether a first row is no header at all. Headings may count 1, 2, 3."""
    cells = [cell for cell in row if cell]
    counts_up = cells == [str(number) for number in range(1, len(cells) + 1)]
    return all(map(_is_number, cells)) and not counts_up


def subheadings(rows: list[Row]) -> int:
    """How many of the first rows hold units or question texts above columns of numbers."""
    count = next((i for i, row in enumerate(rows[:3]) if any(map(_is_number, row))), 0)
    body = rows[count:-1]
    if not count or len(body) < _ENOUGH_ROWS:
        return 0
    numeric = [i for i, cells in enumerate(zip(*body)) if all(map(_is_number, cells))]
    if len(numeric) < 2:
        return 0
    # Someone whose id is a word and who answered nothing looks alike.
    is_person = rows[0][numeric[0]] and not any(rows[0][i] for i in numeric[1:])
    return 0 if is_person else count


def is_footer(last: Row, above: list[Row]) -> bool:
    """Whether the last row is a total or a remark below a first column of numbers."""
    first = next((i for i, cells in enumerate(zip(*above)) if any(cells)), 0)
    if len(above) < _ENOUGH_ROWS or not all(_is_number(row[first]) for row in above):
        return False
    is_remark = sum(map(bool, last)) == 1 and " " in last[first] and sum(map(bool, above[-1])) > 2
    return is_remark or last[first].casefold().rstrip(":") in ("total", "sum", "mean", "average")
