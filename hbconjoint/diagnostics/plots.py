"""Matplotlib figures of the tables in `summaries`."""

from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import pyplot
from matplotlib.figure import Figure

from hbconjoint.diagnostics.predictive import ANSWERS, CALIBRATION, LEVELS, POSITIONS, RESIDUALS
from hbconjoint.diagnostics.summaries import Traces

DEEP, BLUE, MID, PALE, GREY = "#12314f", "#2a6fb0", "#6ea6d8", "#cfe1f2", "#e6eaee"
_CHAINS = (BLUE, "#d9782d", "#2a9470", "#8a5fb5")


def plot_importances(table: pd.DataFrame, title: str) -> Figure:
    """Bars for the means of a `spread_table`, with whiskers for the spread."""
    figure, (axes,) = _figure(1, 1, 7, 1.2 + 0.35 * len(table))
    rows = _label_rows(axes, list(map(str, table.index)))
    axes.barh(rows, table["mean"], 0.65, color=MID, label="Average")
    axes.hlines(rows, table["low"], table["high"], DEEP, lw=1, label="Middle 80% of people")
    axes.set(title=title, xlabel="Percent")
    axes.legend(frameon=False, loc="lower right")
    return figure


def plot_part_worths(table: pd.DataFrame) -> Figure:
    """A `part_worth_table`: means, their intervals and the spread across people."""
    figure, (axes,) = _figure(1, 1, 7, 1.4 + 0.26 * len(table))
    rows = _label_levels(axes, table.index)
    spread = table["high"] - table["low"]
    axes.barh(rows, spread, 0.6, left=table["low"], color=PALE, label="Middle 80% of people")
    _intervals(axes, rows, table)
    axes.use_sticky_edges = False
    axes.set(title="Part-worths", xlabel="Utility")
    figure.legend(frameon=False, loc="outside lower center", ncols=3)
    return figure


def plot_covariates(table: pd.DataFrame) -> Figure:
    """A panel for each covariate of a `covariate_table`."""
    names = table.index.unique("covariate")
    levels, across = len(table) // len(names), min(len(names), 4)
    down = -(-len(names) // across)
    figure, panels = _figure(len(names), across, 2 + 2.5 * across, down * (1 + 0.26 * levels))
    for number, (axes, name) in enumerate(zip(panels, names)):
        part = table.iloc[number * levels : (number + 1) * levels].droplevel(0)
        _intervals(axes, _label_levels(axes, part.index), part)
        axes.tick_params(labelleft=number % across == 0)
        axes.set_title(name, fontsize=10, parse_math=False)
    figure.supxlabel("Shift in utility, with its 90% interval", fontsize=10)
    return figure


def plot_traces(traces: Traces) -> Figure:
    """A panel a path and a colour a chain, with the burn-in shaded."""
    figure, panels = _figure(len(traces.paths), 3, 10, 1.6 * -(-len(traces.paths) // 3) + 0.3)
    for axes, (title, chains) in zip(panels, traces.paths.items()):
        axes.axvspan(0, traces.burn_in, color=GREY, lw=0)
        axes.set_prop_cycle(color=_CHAINS)
        axes.plot(traces.iteration, chains.T, lw=0.6, alpha=0.8)
        axes.set(xlim=(0, traces.iteration[-1]), ylim=traces.limits(title))
        axes.set_title(title, fontsize=9, parse_math=False)
        axes.tick_params(labelsize=8)
    figure.supxlabel("Iteration", fontsize=10)
    return figure


def plot_goodness(goodness: np.ndarray, chance: float | None) -> Figure:
    """The distribution of RLH beside chance, or of R-squared."""
    figure, (axes,) = _figure(1, 1, 6, 3)
    axes.hist(goodness, 25, range=(0, 1), color=MID, rwidth=0.94)
    if chance is not None:
        axes.axvline(chance, color=DEEP, ls="--", lw=1, label="Chance")
        axes.legend(frameon=False)
    axes.set(xlabel="R-squared" if chance is None else "RLH", ylabel="Respondents", xlim=(0, 1))
    return figure


def plot_predictive(table: pd.DataFrame) -> Figure:
    """A panel for each check of `predictive_checks`; the levels, being many, get a column."""
    checks = list(table.index.unique("check"))
    mosaic, height = [checks], 4.0
    if LEVELS in checks:
        mosaic = [[LEVELS, check] for check in checks if check != LEVELS]
        height = max(3.2 * len(mosaic), 1.5 + 0.24 * len(table.loc[LEVELS]))
    figure = pyplot.figure(figsize=(11, height), layout="constrained")
    for check, axes in figure.subplot_mosaic(mosaic).items():
        axes.spines[["top", "right"]].set_visible(False)
        panel, title, label = _PANELS[check]
        part = table.loc[check]
        x, y = panel(axes, part)
        for is_odd, colour, name in ((False, DEEP, "Observed"), (True, _CHAINS[1], "Surprising")):
            chosen = part["surprising"].to_numpy() == is_odd
            axes.plot(np.array(x)[chosen], np.array(y)[chosen], "o", ms=5, color=colour, label=name)
        axes.set(title=title, xlabel=label)
    entries = axes.get_legend_handles_labels()
    figure.legend(*entries, frameon=False, loc="outside lower center", ncols=3)
    return figure


def _differences(axes: Any, part: pd.DataFrame) -> tuple[Any, Any]:
    rows = _label_rows(axes, [f"{name}  ({x:.0f}%)" for name, x in part["observed"].items()])
    off = part[["observed", "lower", "upper"]].sub(part["replicated"], axis=0)
    axes.axvline(0, color="#9aa7b4", lw=0.8)
    axes.hlines(rows, off["lower"], off["upper"], **_REPLICATED)
    return off["observed"], rows


def _calibration(axes: Any, part: pd.DataFrame) -> tuple[Any, Any]:
    axes.axline((0, 0), slope=1, color="#9aa7b4", lw=0.8)
    axes.vlines(part["replicated"], part["lower"], part["upper"], **_REPLICATED)
    axes.set(ylabel="Chosen, percent", xlim=(-2, 102), ylim=(-2, 102))
    return part["replicated"], part["observed"]


def _distribution(axes: Any, part: pd.DataFrame) -> tuple[Any, Any]:
    rows = _label_rows(axes, list(part.index))
    axes.barh(rows, part["replicated"], 0.75, color=GREY)
    axes.hlines(rows, part["lower"], part["upper"], **_REPLICATED)
    return part["observed"], rows


_REPLICATED = {"color": MID, "lw": 6, "label": "90% of replicated studies"}
_PANELS = {
    LEVELS: (_differences, "Levels (chosen when shown)", "Points above the replicates' mean"),
    POSITIONS: (_differences, "Positions (chosen)", "Points above the replicates' mean"),
    CALIBRATION: (_calibration, "Calibration on the holdouts", "Predicted, percent"),
    ANSWERS: (_distribution, "Answers", "Percent"),
    RESIDUALS: (_distribution, "Residuals", "Percent"),
}


def plot_tuning(table: pd.DataFrame, measure: str) -> Figure:
    """Each candidate's `gain` over the default, with two of its `standard_error` either side."""
    figure, (axes,) = _figure(1, 1, 7.5, 1.2 + 0.28 * len(table))
    fixed = "variance {:g}, df {:g}"
    labels = [
        (fixed.format(row.prior_variance, row.prior_df) if row.prior == "sawtooth" else row.prior)
        + (f", {row.interaction}" if row.interaction else "")
        for row in table.itertuples()
    ]
    rows, margin = _label_rows(axes, labels), 2 * table["standard_error"]
    gain = table["gain"]
    _intervals(
        axes, rows, pd.DataFrame({"mean": gain, "lower": gain - margin, "upper": gain + margin})
    )
    chosen = table["recommended"].to_numpy()
    axes.plot(gain[chosen], rows[chosen], "o", ms=11, mfc="none", mec=_CHAINS[1], mew=2)
    axes.set_title("Cross-validation; the ring marks the recommendation", fontsize=11)
    axes.set_xlabel(f"Gain over the default in {measure}, ± 2 standard errors")
    return figure


def plot_comparison(table: pd.DataFrame, means: pd.DataFrame, differences: pd.DataFrame) -> Figure:
    """Each sampler's ESS a second, and its parameters against those of the first sampler."""
    figure, (speed, agreement, gaps) = _figure(3, 3, 11, 3.6)
    rates = table["ess_per_second"]
    labels = [name + "\n(not converged)" * (not ok) for name, ok in table["converged"].items()]
    (first, *others), colours = rates.index, dict(zip(rates.index, cycle(_CHAINS)))
    bars = speed.barh(_label_rows(speed, labels), rates, color=list(colours.values()))
    speed.bar_label(bars, [f"{rate:,.{int(rate < 100)}f}" for rate in rates], padding=3)
    speed.set(title="Effective draws a second", xlim=(0, 1.2 * rates.max()))
    for name in others:
        style = {"s": 16, "color": colours[name], "alpha": 0.8}
        agreement.scatter(means[first], means[name], **style)
        gaps.scatter(np.arange(len(differences)), differences[name], **style)
    agreement.axline((0, 0), slope=1, color="0.75", linewidth=1, zorder=0)
    agreement.set(title="Population means and variances", xlabel=first, ylabel=", ".join(others))
    worst = abs(differences).max(axis=1).argmax()
    gaps.set_xlabel(f"Parameter; furthest: {differences.index[worst]}", parse_math=False)
    gaps.axhspan(-2, 2, color=GREY, zorder=0)
    gaps.set(title=f"Difference from {first}", ylabel="Monte Carlo standard errors")
    return figure


def _figure(count: int, across: int, width: float, height: float) -> tuple[Figure, list]:
    figure = pyplot.figure(figsize=(width, height), layout="constrained")
    panels = [figure.add_subplot(-(-count // across), across, i + 1) for i in range(count)]
    for axes in panels:
        axes.spines[["top", "right"]].set_visible(False)
    return figure, panels


def _label_rows(axes: Any, labels: list[str], gaps: Any = 0) -> np.ndarray:
    rows = np.arange(len(labels)) + gaps
    axes.set_yticks(rows, labels, parse_math=False)  # '$1 to $2' is not mathematics
    axes.set_ylim(rows[-1] + 0.7, -0.7)
    axes.tick_params(axis="y", length=0)
    return rows


def _label_levels(axes: Any, index: pd.Index) -> np.ndarray:
    labels = [": ".join(dict.fromkeys(pair)) for pair in index]
    return _label_rows(axes, labels, 0.6 * pd.factorize(index.get_level_values(0))[0])


def _intervals(axes: Any, rows: np.ndarray, table: pd.DataFrame) -> None:
    axes.axvline(0, color="#9aa7b4", lw=0.8)
    axes.hlines(rows, table["lower"], table["upper"], BLUE, lw=2.5, label="90% interval")
    axes.plot(table["mean"], rows, "o", ms=4, color=DEEP, label="Average")
