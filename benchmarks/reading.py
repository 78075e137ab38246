"""Time to read and code a large choice study, beside pandas.read_csv on the same CSV.

Run with ``python -m benchmarks.reading``. Times are the best of five in CPU seconds; memory is
the peak that Python and NumPy allocate, measured in a run of its own.
"""

import tempfile
import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path

import pandas as pd

import hbconjoint as hb
from hbconjoint.synthetic.choices import choice_study, numbered_levels

LEVELS, TASKS, CONCEPTS = [6, 6, 5, 3, 2, 5], 12, 4
SIZES = (1_000, 10_000)


def write_study(folder: Path, respondents: int) -> tuple[Path, Path]:
    means = numbered_levels(LEVELS)
    table = choice_study(means, respondents=respondents, tasks=TASKS, concepts=CONCEPTS).table
    levels = table[list(means)].to_numpy().reshape(respondents, TASKS, CONCEPTS, -1).tolist()
    picks = table["choice"].to_numpy().reshape(respondents, TASKS, CONCEPTS).argmax(axis=2) + 1
    lines = []
    for person, tasks in enumerate(levels):
        lines.append(f"{person + 1} 0 {len(LEVELS)} {TASKS} 0")
        for concepts, pick in zip(tasks, picks[person]):
            lines += [f"{CONCEPTS} 1", *(" ".join(map(str, x)) for x in concepts), f"{pick} 15"]
    csv, cho = folder / f"{respondents}.csv", folder / f"{respondents}.cho"
    table.to_csv(csv, index=False)
    cho.write_text("\n".join(lines) + "\n")
    return csv, cho


def read_and_code(path: Path) -> object:
    return hb.CBC(hb.read_choices(path))


def seconds(work: Callable[[], object]) -> float:
    times = []
    for _ in range(5):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def megabytes(work: Callable[[], object]) -> float:
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        small, large = (write_study(Path(folder), size) for size in SIZES)
        baseline = seconds(partial(pd.read_csv, large[0]))
        print(f"{SIZES[1] * TASKS * CONCEPTS:,} rows; pandas.read_csv takes {baseline:.3f} s.\n")
        print("| Read and coded from | s | x read_csv | MB | Time, 10x rows | Memory, 10x rows |")
        print("|---|---|---|---|---|---|")
        for paths in zip(small, large):
            runs = [partial(read_and_code, path) for path in paths]
            times, peaks = list(map(seconds, runs)), list(map(megabytes, runs))
            print(
                f"| {paths[1].suffix} | {times[1]:.2f} | {times[1] / baseline:.1f} | "
                f"{peaks[1]:.0f} | {times[1] / times[0]:.1f}x | {peaks[1] / peaks[0]:.1f}x |"
            )


if __name__ == "__main__":
    main()
