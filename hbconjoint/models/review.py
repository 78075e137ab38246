"""Ways to judge a posterior: holdouts, careless respondents, plots and the report."""

from hbconjoint.models.result import Result
from hbconjoint.study.posterior import Posterior


class Reviewed(Result):
    """Utilities with the posterior that they stem from."""

    def __init__(self, posterior: Posterior) -> None:
        super().__init__(posterior.part_worths, posterior.study.people)
        self._posterior = posterior
