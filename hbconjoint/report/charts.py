"""Geometry for the page's charts, in percent of their boxes so that they fit any screen."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from hbconjoint.diagnostics.summaries import Traces

_TRACE_WIDTH, _TRACE_HEIGHT = 600, 200


@dataclass(frozen=True)
class Axis:
    """A scale from `low` to `high`, with round ticks."""

    low: float
    high: float

    @classmethod
    def around(cls, values: np.ndarray, margin: float = 0.03) -> "Axis":
        """An axis that holds the values and zero."""
        low, high = min(float(values.min()), 0.0), max(float(values.max()), 0.0)
        pad = margin * (high - low) or 1.0
        return cls(low - pad * (low < 0), high + pad)

    @property
    def ticks(self) -> list[float]:
        rough = (self.high - self.low) / 6
        power = 10 ** np.floor(np.log10(rough))
        step = next(power * factor for factor in (1, 2, 5, 10) if power * factor >= rough)
        multiples = range(int(np.ceil(self.low / step)), int(self.high // step) + 1)
        return [float(step * multiple) for multiple in multiples]

    @property
    def decimals(self) -> int:
        """Enough to tell apart values a hundredth of the axis from each other."""
        return max(0, 2 - int(np.floor(np.log10((self.high - self.low) / 2))))

    def at(self, value: float) -> str:
        return f"left:{self._percent(value - self.low)}"

    def between(self, start: float, end: float) -> str:
        return f"{self.at(start)};width:{self._percent(end - start)}"

    def _percent(self, length: float) -> str:
        return f"{100 * length / (self.high - self.low):.2f}%"


def trace_panels(traces: Traces) -> list[dict[str, Any]]:
    """For each path: its title, range, the burn-in's width and an SVG polyline a chain."""
    last = traces.iteration[-1]
    x = (_TRACE_WIDTH * traces.iteration / last).round().astype(int).tolist()
    panels = []
    for title, chains in traces.paths.items():
        low, high = traces.limits(title)
        heights = (high - chains) / (high - low)
        y = (_TRACE_HEIGHT * heights.clip(-1, 2)).round().astype(int).tolist()
        lines = [" ".join(map("{},{}".format, x, chain)) for chain in y]
        burn_in = round(_TRACE_WIDTH * traces.burn_in / last)
        panels.append(
            {"title": title, "low": low, "high": high, "burn_in": burn_in, "lines": lines}
        )
    return panels


def histogram(goodness: np.ndarray, bins: int = 25) -> list[dict[str, float]]:
    """Bars over 0 to 1, each with its `start`, `count` and `height` in percent."""
    counts, edges = np.histogram(goodness.clip(0, 1), bins, (0, 1))
    heights = 100 * counts / max(counts.max(), 1)
    return [{"start": e, "count": c, "height": h} for e, c, h in zip(edges, counts, heights)]
