"""`hbconjoint turf`: the portfolios of items that reach the most people."""

from pathlib import Path

import hbconjoint as hb
from hbconjoint.cli.market_flags import result_in
from hbconjoint.cli.options import Names, Out, Rules, Switch, WholeNumbers, flag_for
from hbconjoint.cli.table_output import check_destination, show_and_save
from hbconjoint.study.errors import StudyError, listing

_SHARED = ("threshold", "top", "include", "exclude", "people", "weights", "by", "interval")


def turf(
    file: Path,
    /,
    *,
    size: WholeNumbers = None,
    rule: str | None = None,
    threshold: float | None = None,
    top: int | None = None,
    include: Rules = None,
    exclude: Rules = None,
    people: Path | None = None,
    weights: str | None = None,
    no_weights: Switch = None,
    by: str | None = None,
    draws: bool | None = None,
    interval: float | None = None,
    items: Names = None,
    set_size: int | None = None,
    labels: Path | None = None,
    out: Out = None,
    overwrite: Switch = None,
) -> None:
    """Find the portfolios of items that reach the most people (TURF).

    Parameters
    ----------
    file
        The folder of a MaxDiff run, a file of its utilities, or a table of 0s and 1s.
    size
        The number of items in a portfolio, or several numbers; 3 by default.
    rule
        probability (the default), first-choice or threshold.
    threshold
        The raw utility, or a table's rating, that an item must exceed. By default the anchor,
        or else each person's average item.
    top
        How many portfolios to list; 10 by default.
    include
        Items that every portfolio has.
    exclude
        Items that none has.
    people
        A table with the respondent's id and columns that describe them.
    weights
        The column of weights, in FILE or --people; or a file. By default, the run's own.
    no_weights
        Count everybody once.
    by
        The column of segments, in FILE, --people or the covariates; or a file.
    draws
        --no-draws uses point estimates, as Sawtooth does, without intervals.
    interval
        The probability of the credible interval; 0.9 by default.
    items
        Of a table: their columns; by default, all but the id, --weights and --by.
    set_size
        Of a utilities file: how many items a set showed.
    labels
        The items of a utilities file that does not name them.
    out
        A CSV file for the table.
    overwrite
        Replace that file.
    """
    given = {name: value for name, value in locals().items() if value is not None}
    options = {name: given[name] for name in _SHARED if name in given}
    options |= {"weights": False} if no_weights else {}
    sizes = size[0] if size and len(size) == 1 else size or 3
    check_destination(out, overwrite)
    if items or _is_reach_table(file):
        odd = [flag_for(x) for x in ("rule", "set_size", "labels") if x in given]
        if odd and (odd, rule) != (["--rule"], "threshold"):
            raise StudyError(
                f"{file} is a table of answers, not utilities. Leave out {listing(odd)}."
            )
        table = hb.turf(file, sizes, items=items, **options)
    else:
        rule = rule or ("probability" if threshold is None else "threshold")
        result = result_in(file, labels=labels, set_size=set_size)
        table = result.turf(sizes, rule=rule, draws=draws is not False, **options)
    show_and_save(table, interval, out)


def _is_reach_table(file: Path) -> bool:
    """Whether most columns hold whole numbers or words, as utilities never do."""
    from hbconjoint.io.tables.table import TABLE_SUFFIXES, read_table

    if not file.is_file() or file.suffix.lower() not in TABLE_SUFFIXES:
        return False
    table = read_table(file)
    labels = [table.levels(name)[0].categories for name in table.names]
    return 2 * sum(not any("." in x or "," in x for x in own) for own in labels) > len(labels)
