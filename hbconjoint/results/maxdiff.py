"""MaxDiff's scores."""

import numpy as np
import pandas as pd

from hbconjoint.results.fit import Fit
from hbconjoint.study.rows import LogitRows


class MaxDiffFit(Fit):
    """A `Fit` whose `utilities` are the raw scores, centred within each respondent."""

    @property
    def probability_scores(self) -> pd.DataFrame:
        """(N, items) the chance, in percent, of being chosen best among average items."""
        study = self._posterior.study
        assert isinstance(study.rows, LogitRows)
        raw = self.utilities[study.coding.attributes[0].name]
        return 100 / (1 + (study.rows.size.mean() - 1) * np.exp(-raw))

    @property
    def scores(self) -> pd.DataFrame:
        """(N, items) `probability_scores`, rescaled to sum to 100 for each respondent."""
        scores = self.probability_scores
        return 100 * scores.div(scores.sum(axis=1), axis=0)

    def _headline(self) -> tuple[str, pd.DataFrame]:
        return "Item scores", self.scores

    def _extra_tables(self) -> dict[str, pd.DataFrame]:
        own = {"scores": self.scores, "probability_scores": self.probability_scores}
        return super()._extra_tables() | own
