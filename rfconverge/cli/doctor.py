"""`rfconverge doctor`."""

from rfconverge.cli import output
from rfconverge.errors import RError


def doctor() -> None:
    """Check Python, R, randomForest and rpy2, and grow a tiny forest.

    What is wrong comes with its fix. Exits with 3 if no forest can be grown.
    """
    from rfconverge.studies.doctor import findings

    for finding in findings():
        output.show(f"{finding.part:<13} {finding.status:<8} {finding.detail}")
        if finding.status == "broken":
            raise RError(finding.fix)
        if finding.fix:
            output.remark("Warning", finding.fix)
