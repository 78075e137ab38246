"""`hbconjoint search`: the best product, or line of products, against fixed competitors."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Literal

from cyclopts import Parameter

from hbconjoint.cli.market_flags import QUESTION, FileFlags, MarketFlags, market_options, result_for
from hbconjoint.cli.options import Rules, keywords
from hbconjoint.cli.table_output import show_and_save
from hbconjoint.study.errors import StudyError

SHOWN, MOST_STEPS = 10, 10_000
_NUMBER = r"\s*(-?\d*\.?\d+)\s*"
_STEPS = re.compile(f"{_NUMBER}(?:to|:){_NUMBER}(?:by|:){_NUMBER}")


@Parameter(name="*", group=QUESTION)
@dataclass(kw_only=True)
class SearchFlags:
    """
    Parameters
    ----------
    product
        The name of the product to improve, or the names of a line; by default, the first.
    vary
        What to try: RAM (every level), 'Brand: A | B' or 'Price: 800 to 1200 by 50'. Else all.
    objective
        share (the default), revenue or profit.
    costs
        A table of attribute, level and cost. A row 'base' without a level is every unit's cost.
    price
        The price attribute; by default, the one that is called price or cost.
    market_size
        The units sold at a share of 100%; 1 by default.
    prohibitions
        Levels that no product may have together, such as 'Brand: Dune & RAM: 32 GB'.
    limits
        Such as 'share >= 20', on share, revenue, profit or unit_cost.
    exhaustive
        Whether to try every candidate; by default, wherever that is quick.
    """

    product: Rules = None
    vary: Rules = None
    objective: Literal["share", "revenue", "profit"] | None = None
    costs: Path | None = None
    price: str | None = None
    market_size: float | None = None
    prohibitions: Annotated[Rules, Parameter(alias="--prohibit")] = None
    limits: Annotated[Rules, Parameter(alias="--limit")] = None
    exhaustive: bool | None = None


def search(
    results: Path,
    products: Path,
    /,
    *,
    question: SearchFlags | None = None,
    market: MarketFlags | None = None,
    files: FileFlags | None = None,
) -> None:
    """Find the best product or line of products, for share, revenue or profit.

    Parameters
    ----------
    results
        The folder of a run, an .hbu or .utl file, or a table of utilities.
    products
        Today's market, as for simulate. The products that are not searched stay as they are.
    """
    files, options = files or FileFlags(), keywords(question) | market_options(market)
    if "vary" in options:
        options["vary"] = _to_try(options["vary"])
    table = result_for(results, products, files).search(products, **options)
    table = table.rename(lambda place: place + 1, level=-1)
    table.index = table.index.set_names([*table.index.names[:-1], "rank"])
    is_shown = table.index.get_level_values("rank") <= SHOWN
    if not is_shown.all():
        from hbconjoint.study.thinning import evenly

        frontier = table["frontier"].to_numpy().nonzero()[0] if "frontier" in table else None
        if frontier is not None:
            is_shown[frontier[evenly(len(frontier), SHOWN)]] = True
        also = "" if frontier is None else ", and others along the frontier"
        where = f"are in {files.out}" if files.out else "can be saved with --out"
        table.attrs["notes"].append(f"Shown: the best {SHOWN}{also}. All {len(table):,} {where}.")
    show_and_save(table, options.get("interval"), files.out, table[is_shown])


def _to_try(texts: list[str]) -> dict[str, list | None]:
    from hbconjoint.study.coding import levels_in

    vary: dict[str, list | None] = {}
    for name, levels in (pair for text in texts for pair in levels_in(text).items()):
        if not levels:
            vary |= dict.fromkeys(part.strip() for part in name.split(","))
        elif steps := _STEPS.fullmatch(" ".join(levels)):
            first, last, step = map(float, steps.groups())
            if not (step > 0 and 0 <= (last - first) / step < MOST_STEPS):
                raise StudyError(f"--vary {name} must rise, in under {MOST_STEPS:,} steps.")
            count = int((last - first) / step + 1e-9) + 1
            vary[name] = [round(first + place * step, 10) for place in range(count)]
        else:
            vary[name] = levels
    return vary
