"""`check`: from any forest to its report."""

from dataclasses import replace
from typing import Any

from rfconverge._version import __version__
from rfconverge.errors import RError
from rfconverge.report.criteria import Criteria
from rfconverge.report.findings import Finding, findings_of
from rfconverge.report.notes import notes_on
from rfconverge.report.report import Report
from rfconverge.sources import evidence_of
from rfconverge.tally import Evidence, with_votes


def check(
    source: Any,
    *,
    train: tuple[Any, Any] | None = None,
    holdout: tuple[Any, Any] | None = None,
    tolerance: float = 0.01,
    by: str | None = None,
    test_size: float | None = None,
    kernel: str = "rectangular",
    bw: str | float = "nrd0",
    adjust: float = 1.0,
    binned: bool = False,
    grid: str | None = None,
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
    by : {"bound", "sd", "flips"}, optional
        By default the bound, judged on `bound_upper`; in a regression always `sd`.
    test_size : int or inf, optional
        Give `sd` and `bias` for the error on this many new rows, of all classes together, and not
        for the rows at hand.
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
    criteria = Criteria(
        tolerance=tolerance,
        by=by,
        test_size=test_size,
        kernel=kernel,
        bw=bw,
        adjust=adjust,
        binned=binned,
        grid=grid,
    )
    return report_of(evidence_of(source, train, holdout), criteria)


def report_of(evidence: Evidence, criteria: Criteria) -> Report:
    tallies = with_votes(evidence.tallies)
    notes: list[str] = []
    if len(tallies) < len(evidence.tallies):
        notes.append("No row was ever out of bag, so only the hold-out set is reported.")
    criteria = replace(criteria, by=criteria.by_for(is_regression=tallies[0].is_regression))
    if criteria.binned and criteria.grid is None:
        criteria = replace(criteria, grid=_installed_grid(notes))
    findings: list[Finding] = []
    for tally in tallies:
        of_source = findings_of(tally, criteria)
        findings += of_source
        notes += notes_on(of_source)
    return Report(
        notes=tuple(dict.fromkeys([*notes, *evidence.notes])),
        _findings=tuple(findings),
        _settings={**evidence.settings, **criteria.settings()},
        _versions={"rfconverge": __version__, **evidence.versions},
        _r_call=evidence.r_call,
    )


def _installed_grid(notes: list[str]) -> str:
    from rfconverge.r import install, session

    try:
        return "old" if install.version_tuple(session.call("r_version")[0]) < (4, 4) else "new"
    except RError:
        notes.append(
            "R was not found, so the density is binned as in R 4.4 and later. "
            "For an earlier R use grid='old'."
        )
        return "new"
