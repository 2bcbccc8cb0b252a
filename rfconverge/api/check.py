"""`check`: from any forest to its report."""

from typing_extensions import Unpack

from rfconverge._util.arguments import GivenRows
from rfconverge._util.options import options_in_signature
from rfconverge.answers.check.check import check_of
from rfconverge.answers.criteria import CheckOptions, Criteria
from rfconverge.api.report import Report
from rfconverge.models import open_model


@options_in_signature
def check(
    source: object,
    *,
    train: GivenRows | None = None,
    holdout: GivenRows | None = None,
    **options: Unpack[CheckOptions],
) -> Report:
    """Whether a forest has enough trees, how many it needs, and what another seed would change.

    The bound, f(1/2) / (2 sqrt(t)), is Theorem 1 of Lopes [1]_. The other figures are this
    project's own, checked by simulation and not proved.

    Parameters
    ----------
    source : Forest, Votes, path, rpy2 object or scikit-learn ensemble
        A path names a saved R model, which can run code: load only trusted ones.
    train : (X, y), optional
        The training rows of a forest that was not grown by `fit`.
    holdout : (X, y), optional
        Rows that the forest has not seen. They are reported beside the out-of-bag rows.
    tolerance : float
        How far the figure chosen by `by` may be from 0, as a fraction. In a regression it is
        relative to the error.
    by : {"bound", "gap", "sd", "flips"}, optional
        What `converged` and `trees_needed` go by: by default the bound, judged on `bound_upper`,
        and in a regression `sd`. If it is not given, `verdict` also heeds `gap`.
    test_size : int or inf, optional
        Give `sd`, `sd_upper` and `bias` for the error on this many new rows, of all classes
        together, and not for the rows at hand.
    kernel : str
        One of the seven of R's `density`.
    bw : str or float
        "nrd0", "nrd", "ucv", "bcv" or "SJ" as in R (the last three need R), "theorem3" or
        "theorem3_smooth" for the paper's two rates, or the kernel's standard deviation.
    adjust : float
        Multiplies the bandwidth, as in R. It is the constant c of Theorem 3.
    binned : bool
        Take the density from the grid of R's `density`, and not from the exact sum.
    grid : {"old", "new"}, optional
        Bin on the grid of R before 4.4, or of 4.4 and later. By default that of the installed R.
        It implies `binned`, unless that is given as False.

    Returns
    -------
    Report

    References
    ----------
    .. [1] M. E. Lopes, "Estimating a sharp convergence bound for randomized ensembles",
       arXiv:1303.0727.

    Examples
    --------
    >>> from rfconverge import Votes
    >>> check(Votes([["a", "a", "b"], ["b", "b", "b"]], ["a", "b"])).converged
    False
    """
    criteria = Criteria.of(options)
    with open_model(source, train, holdout) as model:
        return Report(check_of(model, criteria))
