"""`rfconverge doctor`."""

from rfconverge.cli import output
from rfconverge.errors import RError


def doctor() -> None:
    """Check Python, R, randomForest and rpy2, and grow a tiny forest.

    What is wrong comes with its fix. Exits with 3 if no forest can be grown.
    """
    from rfconverge.r.doctor import diagnose

    for diagnosis in diagnose("rfconverge.forest.self_check"):
        output.show(f"{diagnosis.part:<13} {diagnosis.status:<8} {diagnosis.detail}")
        if diagnosis.status == "broken":
            raise RError(diagnosis.fix)
        if diagnosis.fix:
            output.remark("Warning", diagnosis.fix)
