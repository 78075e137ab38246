"""Long benchmarks run in parts: each finished piece is a line of a file, and is not run again."""

import argparse
import json
import warnings
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import pandas as pd

import hbconjoint as hb


def parser_with_parts(description: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--keep", type=Path, help="a file for finished pieces; a rerun goes on")
    return parser


def run_parts(
    measure: Callable[..., dict], pieces: Iterable[tuple], keep: Path | None
) -> pd.DataFrame:
    """A row of `measure(*piece)` for each piece. Ctrl-C gives the rows that there are."""
    lines = keep.read_text().splitlines() if keep and keep.exists() else []
    done: dict[tuple, Any] = {tuple(piece): row for piece, row in map(json.loads, lines)}
    pieces = list(pieces)
    warnings.simplefilter("ignore", hb.StudyWarning)
    try:
        for piece in pieces:
            if piece not in done:
                done[piece] = measure(*piece)
                if keep:
                    with keep.open("a") as file:
                        print(json.dumps([piece, done[piece]]), file=file)
    except KeyboardInterrupt:
        print(f"Stopped, with {len(done.keys() & set(pieces))} of {len(pieces)} pieces.")
    return pd.DataFrame([done[piece] for piece in pieces if piece in done])
