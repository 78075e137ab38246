"""Time to read and code a large choice study, beside pandas.read_csv on the same CSV.

Run with ``python -m benchmarks.reading``, and the names of rows if not all are wanted.
Times are the best of three in CPU seconds; memory is
the peak that Python and NumPy allocate, measured in a run of its own.
"""

import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import hbconjoint as hb
from hbconjoint.synthetic.choices import choice_study, numbered_levels

LEVELS, TASKS, CONCEPTS = [6, 6, 5, 3, 2, 5], 12, 4
SIZES, QUESTIONS = (1_000, 10_000), (500, 5_000)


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


def write_others(csv: Path) -> dict[str, Path]:
    """The same study with a row a task, as Qualtrics exports it, and with an all-distinct price."""
    long, rng = pd.read_csv(csv), np.random.default_rng(0)
    attributes, people = list(long.columns[3:-1]), long["respondent"].nunique()
    wide = long.pivot(index=["respondent", "task"], columns="concept", values=attributes)
    picks = long.loc[long["choice"] == 1, "concept"].to_numpy()
    wide = wide.set_axis([f"{name}_{j}" for name, j in wide], axis=1).assign(choice=picks)
    export = {"ResponseId": [f"R_{i}" for i in range(people)]}
    levels = long[attributes].to_numpy().reshape(people, TASKS, CONCEPTS, -1)
    for t, j, r in np.ndindex(levels.shape[1:]):
        export[f"Q{t + 1}"], export[f"F-{t + 1}-{r + 1}"] = picks[t::TASKS], attributes[r]
        export[f"F-{t + 1}-{j + 1}-{r + 1}"] = levels[:, t, j, r]
    tables = {
        "a row a task": wide.reset_index(),
        "Qualtrics": pd.DataFrame(export),
        "distinct numbers": long.assign(price=rng.uniform(1, 99, len(long)).round(8)),
    }
    paths = {kind: csv.with_stem(f"{csv.stem} {kind}") for kind in tables}
    for kind, table in tables.items():
        table.to_csv(paths[kind], index=False)
    return paths


def widened(export: Path, questions: int) -> Path:
    """The export's first 200 respondents, with so many other questions."""
    table, path = pd.read_csv(export, nrows=200), export.with_stem(f"{questions} questions")
    others = np.random.default_rng(0).integers(1, 9, (len(table), questions))
    others = pd.DataFrame(others).rename(columns=lambda i: f"Q{100 + i // 5}_{i % 5 + 1}")
    pd.concat([table, others], axis=1).to_csv(path, index=False)
    return path


def read_and_code(path: Path) -> object:
    return hb.CBC(hb.read_choices(path), linear=["price"] * ("distinct" in path.name))


def seconds(work: Callable[[], object]) -> float:
    times = []
    for _ in range(3):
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
        files = [write_study(Path(folder), size) for size in SIZES]
        small, large = ({"a row a concept": x, ".cho": y} | write_others(x) for x, y in files)
        for paths, questions in zip((small, large), QUESTIONS):
            paths["Qualtrics, by columns"] = widened(paths["Qualtrics"], questions)
        print(f"{SIZES[1] * TASKS * CONCEPTS:,} concepts, or {QUESTIONS[1]:,} other columns.\n")
        print("| Read and coded from | s | x read_csv | MB | Time, 10x | Memory, 10x |")
        print("|---|---|---|---|---|---|")
        for kind in sys.argv[1:] or large:
            runs = [partial(read_and_code, paths[kind]) for paths in (small, large)]
            times, peaks = list(map(seconds, runs)), list(map(megabytes, runs))
            baseline = seconds(partial(pd.read_csv, large[kind].with_suffix(".csv")))
            print(
                f"| {kind} | {times[1]:.2f} | {times[1] / baseline:.1f} | "
                f"{peaks[1]:.0f} | {times[1] / times[0]:.1f}x | {peaks[1] / peaks[0]:.1f}x |"
            )


if __name__ == "__main__":
    main()
