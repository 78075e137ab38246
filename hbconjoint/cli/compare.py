"""`hbconjoint compare`: the samplers side by side."""

import warnings
from pathlib import Path

import hbconjoint as hb
from hbconjoint.cli.data_flags import ChoiceData
from hbconjoint.cli.model_flags import CbcModel, UpperFlags
from hbconjoint.cli.options import FitFlags, Names, Switch, keywords
from hbconjoint.cli.plans import build_model, choices_or_plan
from hbconjoint.io.folder import claimed, staged
from hbconjoint.study.errors import StudyError, StudyWarning, lookup

_FILES = ["comparison.csv", "comparison_differences.csv", "comparison.png"]


def compare(
    file: Path,
    /,
    *,
    samplers: Names = None,
    out: Path = Path("comparison"),
    overwrite: Switch = None,
    data: ChoiceData | None = None,
    model: CbcModel | None = None,
    upper: UpperFlags | None = None,
    fit: FitFlags | None = None,
) -> None:
    """Fit one study with several samplers, and compare their speed and their answers.

    Parameters
    ----------
    file
        Choice data, as for cbc; or, for any product, a study.toml or a .cbchb project.
    samplers
        By default auto, sawtooth and nuts. The others are compared with the first.
    out
        The folder for the tables and the plot; 'comparison' by default.
    overwrite
        Replace an earlier comparison there.
    """
    from hbconjoint.io.writing import write_csv
    from hbconjoint.samplers.settings import SAMPLERS

    plan = choices_or_plan(file, data, model, upper)
    names = [lookup(name, SAMPLERS, "a sampler") for name in samplers or SAMPLERS]
    options = keywords(fit)
    if len(names) < 2 or options.keys() & {"sampler", "checkpoint"}:
        raise StudyError("Name two or more --samplers, and neither --sampler nor --checkpoint.")
    built = build_model(plan)
    if isinstance(built, dict):
        raise StudyError("Compare one dependent variable at a time: name that variable's folder.")
    if not samplers and built._study.orders is not None:
        print("NUTS is left out, because it cannot follow ACA's hard constraints.")
        names.remove("nuts")
    with claimed(out, _FILES, overwrite):
        with warnings.catch_warnings():  # the table says it
            warnings.filterwarnings("ignore", "NOT CONVERGED", StudyWarning)
            comparison = hb.compare(*(built.fit(name, **options) for name in names))
        with staged(out, bool(overwrite)) as folder:
            write_csv(comparison.table, folder / _FILES[0])
            write_csv(comparison.differences, folder / _FILES[1])
            comparison.plot().savefig(folder / _FILES[2], dpi=150)
    print(f"{comparison}\n\nThe tables and the plot are in {out}")
