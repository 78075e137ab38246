"""Markdown tables, as the docs hold them."""

from collections.abc import Mapping


def show(heading: str, rows: Mapping[str, Mapping[str, object]]) -> None:
    """Print a row for each name, under `heading` and the cells' own keys."""
    columns = list(dict.fromkeys(column for cells in rows.values() for column in cells))
    lines = [[heading, *columns], ["---"] * (1 + len(columns))]
    lines += [
        [name, *(cells.get(column, "") for column in columns)] for name, cells in rows.items()
    ]
    print(
        "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines),
        end="\n\n",
        flush=True,
    )


def rounded(value: float) -> str:
    """Three significant digits, without an exponent."""
    return f"{float(f'{value:.3g}'):,.10g}"
