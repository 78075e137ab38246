"""`compare`."""

from hbconjoint.diagnostics.comparison import Comparison
from hbconjoint.results.fit import Fit
from hbconjoint.study.errors import StudyError


def compare(*fits: Fit) -> Comparison:
    """Set fits of one model side by side: their speed, convergence and agreement.

    Parameters
    ----------
    *fits
        Two or more. The others are compared with the first.

    Returns
    -------
    Comparison
        Its `table` has a row a fit, its `differences` a row a population parameter, and `plot`
        draws both.

    Examples
    --------
    >>> import hbconjoint as hb
    >>> model = hb.CVA(hb.read_ratings(hb.example("cva")))
    >>> list(hb.compare(model.fit(seed=1), model.fit("sawtooth", seed=1)).table.index)
    ['auto', 'sawtooth']
    """
    if len(fits) < 2 or not all(isinstance(fit, Fit) for fit in fits):
        raise StudyError("compare takes two or more fits: compare(model.fit(), model.fit('nuts')).")
    return Comparison([fit._posterior for fit in fits], [fit.convergence for fit in fits])
