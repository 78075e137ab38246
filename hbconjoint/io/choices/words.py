"""A text file as lines of blank-separated words, found without a loop over them."""

from pathlib import Path

import numpy as np
import pandas as pd

from hbconjoint.io.tables import columns as col
from hbconjoint.io.text import read_text
from hbconjoint.study.errors import StudyError

_PACKED = 7  # bytes of a word that fit in one integer


class Words:
    """The lines of a file that are not blank.

    Attributes
    ----------
    line_number, width : (lines,)
        Each line's place in the file, and how many words it has.
    """

    def __init__(self, path: Path, encoding: str | None = None) -> None:
        self.source = path.name
        text, self.notes = read_text(path, encoding)
        text = text.replace("\u00a0", " ").replace("\ufeff", " ")
        self._data = f" {text}\n".encode(errors="replace")
        self._bytes = data = np.frombuffer(self._data, np.uint8)
        is_word = data > ord(" ")
        edges = np.flatnonzero(is_word[1:] != is_word[:-1])
        self._start, self._length = edges[::2] + 1, edges[1::2] - edges[::2]
        ends = data == ord("\n")
        ends[:-1] |= (data[:-1] == ord("\r")) & ~ends[1:]
        words_so_far = np.searchsorted(self._start, np.flatnonzero(ends))
        width = np.diff(words_so_far, prepend=0)
        self.line_number = np.flatnonzero(width) + 1
        self.width = width[width > 0]
        self._first = np.cumsum(self.width) - self.width
        if not len(self.width):
            raise StudyError(f"{path.name} is empty. Check that it is the right file.")

    def __len__(self) -> int:
        return len(self.width)

    def of_line(self, line: int) -> list[str]:
        first = self._first[line]
        last = first + self.width[line] - 1
        text = self._data[self._start[first] : self._start[last] + self._length[last]]
        return text.decode().split() or [text.decode()]

    def column(self, lines: np.ndarray, position: int) -> pd.Categorical:
        """The word at a position of each of the lines, which must all be that wide."""
        words = self._first[lines] + position
        start, length = self._start[words], self._length[words]
        keys = self._bytes[start].astype(np.int64)
        for offset in range(1, min(length.max(initial=0), _PACKED)):
            rows = np.flatnonzero(length > offset)
            keys[rows] = keys[rows] * 256 + self._bytes[start[rows] + offset]
        long = np.flatnonzero(length > _PACKED)
        texts = [
            self._data[at : at + n] for at, n in zip(start[long].tolist(), length[long].tolist())
        ]
        long_codes, long_words = pd.factorize(np.array(texts, object))
        keys[long] = -1 - long_codes
        codes, distinct = pd.factorize(keys)
        labels = [
            key.to_bytes(_PACKED).lstrip(b"\0") if key > 0 else long_words[-1 - key]
            for key in distinct.tolist()
        ]
        return col.categorical(codes, [label.decode() for label in labels])

    def leading_integers(self) -> np.ndarray:
        """(lines,) each line's first word as a whole number; -1 where it is none."""
        column = self.column(np.arange(len(self)), 0)
        return col.per_cell(column, lambda x: int(x) if x.isdecimal() and len(x) < 19 else -1, -1)
