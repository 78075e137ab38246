"""`hbconjoint predict`: the dependent variable in new rows."""

from pathlib import Path

import hbconjoint as hb
from hbconjoint.cli.options import Out, Switch
from hbconjoint.cli.table_output import check_destination, show_and_save
from hbconjoint.study.errors import StudyError


def predict(
    results: Path,
    table: Path,
    /,
    *,
    respondent: str | None = None,
    interval: float = 0.9,
    out: Out = None,
    overwrite: Switch = None,
) -> None:
    """Predict the dependent variable of an hbreg run, or the scores of a cva run.

    Parameters
    ----------
    results
        The folder of the run.
    table
        A row a prediction, with a column for each variable. Rows without a fitted id are new cases.
    respondent
        The column of ids; by default, the one that was fitted.
    interval
        The probability of the intervals; 0.9 by default.
    out
        A CSV file for the predictions, which follow the table's first column.
    overwrite
        Replace that file.
    """
    from hbconjoint.io.tables.table import read_table

    check_destination(out, overwrite)
    fit = hb.load(results)
    if not hasattr(fit, "predict"):
        raise StudyError(
            f"{results} is no run of hbreg or cva. For shares, use hbconjoint simulate."
        )
    rows = read_table(table)
    predictions = fit.predict(rows, respondent=respondent, interval=interval)
    show_and_save(predictions.set_axis(rows.frame.iloc[:, 0].astype(object)), interval, out)
