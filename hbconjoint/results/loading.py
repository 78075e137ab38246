"""Results from a posterior, from a stored fit, or from a file of utilities."""

from collections.abc import Mapping, Sequence
from os import PathLike

from hbconjoint.io.folder import output_path
from hbconjoint.io.results.store import read_fit
from hbconjoint.io.results.utilities import read_part_worths
from hbconjoint.io.tables.table import Source
from hbconjoint.results.aca import AcaFit
from hbconjoint.results.fit import FIT_FILE, Fit
from hbconjoint.results.maxdiff import MaxDiffFit, result_of
from hbconjoint.results.regression import RegressionFit
from hbconjoint.results.result import Result
from hbconjoint.study.errors import StudyError, listing
from hbconjoint.study.posterior import Posterior

_FITS = {"ACA": AcaFit, "MaxDiff": MaxDiffFit, "CVA": RegressionFit, "HB-Reg": RegressionFit}


def fit_of(posterior: Posterior) -> Fit:
    """The `Fit`, or the subclass of it that the product has."""
    return _FITS.get(posterior.study.product, Fit)(posterior)


def load(path: str | PathLike) -> Fit:
    """Read back a whole fit, without its original data.

    Parameters
    ----------
    path
        A folder that `Fit.export` or the command line wrote, or the ``fit.nc`` in it.

    Examples
    --------
    >>> import hbconjoint as hb
    >>> hb.load("out").simulate("products.csv")  # doctest: +SKIP
    """
    file = output_path(path)
    file = file / FIT_FILE if file.is_dir() else file
    if not file.is_file():
        remedy = "Name the folder of a run"
        if runs := sorted(found.parent for found in file.parent.glob(f"*/{FIT_FILE}")):
            remedy += f": {listing(runs)}"
        elif any(file.parent.glob("checkpoint*.npz")):
            remedy = "Resume the run there first"
        raise StudyError(f"There is no {file}. {remedy}.")
    return fit_of(read_fit(file))


def read_utilities(
    path: Source,
    *,
    labels: Source | Mapping[str, object] | None = None,
    attributes: Mapping[str, int] | Sequence[int] | None = None,
    linear: Sequence[str] | None = None,
    set_size: int | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
) -> Result:
    """Read raw utilities that Sawtooth or `export` wrote, to tabulate and simulate them.

    Parameters
    ----------
    path
        An ``.hbu`` or ``.utl`` file, or a table with the id, the RLH and a column a level.
    labels
        The attributes and their levels in the file's order, as for `read_choices`. Not needed
        where our ``_coding.json`` or Sawtooth's ``.labels`` lies beside the file.
    attributes
        In place of `labels`, each attribute's number of levels, 0 for a slope: a list, or a dict
        by name.
    linear
        Attributes in `labels` that have one slope, for values centred on their mean.
    set_size
        Of MaxDiff: the number of items in a set, on which scores and TURF depend.
    sheet, encoding
        Of a workbook or a text file; by default, detected.

    Returns
    -------
    Result
        With `utilities`, `importances` and the simulator, but no intervals. One list of items
        also has MaxDiff's scores and `turf`.

    Examples
    --------
    >>> import hbconjoint as hb
    >>> from pathlib import Path
    >>> _ = Path("u.csv").write_text("Respondent,RLH,S,L\\n101,612,-0.5,0.5\\n")
    >>> hb.read_utilities("u.csv", attributes={"Size": 2}).simulate(["S", "L"]).round(1)
             share
    product
    S         26.9
    L         73.1
    """
    return result_of(
        read_part_worths(
            path,
            labels=labels,
            attributes=attributes,
            linear=linear,
            sheet=sheet,
            encoding=encoding,
        ),
        set_size,
    )
