"""What the training rows say of a forest's out-of-bag votes."""

from rfconverge.stats.leaks import mark_leak, near_copy_share
from rfconverge.stats.tally import Array, Notes, Tally


def screen(oob: Tally, x: Array) -> tuple[Tally, Notes]:
    """Identical copies void the votes. Near copies can be natural, so they only earn a note."""
    oob = mark_leak(oob, x)
    if oob.leak or not (share := near_copy_share(oob, x)):
        return oob, ()
    return oob, (
        f"About {share:.0%} of the training rows{' of one class' * bool(oob.classes)} have a near "
        "copy, as after jittering, repeated measurements or in a time series. If new rows will "
        "have none, the out-of-bag figures are too low. Check a hold-out set of unrelated rows.",
    )
