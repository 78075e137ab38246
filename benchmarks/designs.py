"""How good designs are, and how fast: python -m benchmarks.designs [speed|quality] [STUDIES]"""

import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

import hbconjoint as hb
from benchmarks.studies import model_of
from benchmarks.tables import rounded, show

SHAPES = {
    "carbon": ((3, 3, 2, 3), 8, 3, ["a1: 3 & a2: 1"]),
    "solar": ((5, 2, 3, 4, 3, 5), 15, 3, ["a1: 1 & a6: 1", "a1: 5 & a6: 5"]),
    "cruise": ((6, 6, 5, 3, 2, 5), 15, 4, []),
}
HUBER_ZWERINA = ((3, 3, 3, 9), (3, 4, 2, 15), (4, 4, 4, 16))


def numbered(*sizes: int) -> dict[str, list[int]]:
    return {f"a{n}": list(range(1, size + 1)) for n, size in enumerate(sizes, 1)}


def shaped(name: str, versions: int = 300) -> Any:
    sizes, tasks, concepts, prohibitions = SHAPES[name]
    shape = {"tasks": tasks, "concepts": concepts, "versions": versions}
    return hb.design_cbc(numbered(*sizes), **shape, prohibitions=prohibitions, seed=1)


def seconds(work: Callable, *arguments: Any, **keywords: Any) -> str:
    """The median of three runs."""
    times = []
    for _ in range(3):
        start = time.perf_counter()
        work(*arguments, **keywords)
        times.append(time.perf_counter() - start)
    return rounded(np.median(times))


def speed(folder: Path | None) -> None:
    shaped("cruise", 50)  # compiles
    rows = {f"{n:,} versions": {"Seconds": seconds(shaped, "cruise", n)} for n in (100, 300, 900)}
    rows["Fitting it"] = {"Seconds": seconds(model_of("cruise", folder).fit, seed=1)}
    show("cruise", rows)


def quality(_: Path | None) -> None:
    rows: dict[str, dict[str, str]] = {}
    for name in SHAPES:
        check = hb.check_design(shaped(name))
        rows[name] = {
            "Overlap": f"{check.attributes['overlap'].mean():.0%}",
            "Efficiency": f"{check.efficiency:.3f}",
            "Of a version": f"{check.version_efficiency.mean():.3f}",
        }
    show("Balanced overlap", rows)
    rows = {}
    for levels, attributes, concepts, tasks in HUBER_ZWERINA:
        names, errors = numbered(*[levels] * attributes), {}
        for heading, scale in (("At zero", 0), ("At -1 to 1", 1)):
            worths = dict.fromkeys(names, scale * np.linspace(-1, 1, levels))
            shape = {"tasks": tasks, "concepts": concepts, "versions": 1, "method": "efficient"}
            design = hb.design_cbc(names, **shape, part_worths=worths, seed=1)
            errors[heading] = f"{hb.check_design(design).d_error:.4f}"
        rows[f"{levels}^{attributes}/{concepts}/{tasks}"] = errors
    show("D-error", rows)


if __name__ == "__main__":
    studies = Path(sys.argv[2]) if len(sys.argv) > 2 else None
    for part in sys.argv[1:2] or ("quality", "speed"):
        {"speed": speed, "quality": quality}[part](studies)
