"""`Report`: the answer, as a frame, text, JSON, a figure or a page."""

import copy
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from rfconverge import files
from rfconverge.arguments import whole_number
from rfconverge.errors import InputError
from rfconverge.report import record, text
from rfconverge.report.findings import Finding

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Report:
    """What `check` found. Print it, or take `to_frame()`.

    Attributes
    ----------
    notes : tuple of str
        What to know before relying on the figures, each with its cause and a remedy.
    """

    notes: tuple[str, ...]
    _findings: tuple[Finding, ...]
    _settings: Mapping[str, Any]
    _versions: Mapping[str, str]
    _r_call: str | None

    @property
    def trees(self) -> int:
        """The size of the forest that was checked."""
        return self._findings[0].tally.trees

    @property
    def converged(self) -> bool:
        """Whether every row of the frame is within the tolerance."""
        return all(finding.converged(self.trees) for finding in self._findings)

    @property
    def trees_needed(self) -> int | None:
        """The smallest forest at which every row is within it; None if a row's is unknown."""
        needed = [finding.trees_needed for finding in self._findings]
        return None if any(map(math.isnan, needed)) else int(max(needed))

    @property
    def settings(self) -> dict[str, Any]:
        """How the forest was grown, as far as is known, and how it was judged."""
        return copy.deepcopy(dict(self._settings))

    @property
    def versions(self) -> dict[str, str]:
        """Of rfconverge, and of what grew or read the forest."""
        return dict(self._versions)

    def to_frame(self) -> pd.DataFrame:
        """One row for each source and class, then one for the source as a whole."""
        return self.curve(self.trees)

    def curve(self, trees: int | Iterable[int]) -> pd.DataFrame:
        """The frame as foretold for other forest sizes, one size after another."""
        given: Any = trees if pd.api.types.is_list_like(trees) else np.ravel([trees]).tolist()
        sizes = [whole_number("trees", size, most=2**53) for size in given]
        if not sizes:
            raise InputError("curve needs at least one forest size, as in curve([500, 2000]).")
        rows = [finding.row(size) for size in sizes for finding in self._findings]
        # From arrays, for pandas takes longer over lists than the statistics take.
        columns = {
            name: np.array([row[name] for row in rows]) for name in rows[0] if name != "class"
        }
        labels = pd.Series([row["class"] for row in rows], dtype=object)
        return pd.DataFrame({"source": None, "class": labels} | columns, copy=False)

    def to_json(self, path: files.PathLike | None = None) -> str:
        """The verdict, rows, notes, settings and versions; also written to `path` if given."""
        document = record.json_text(
            self.to_frame(),
            head={"converged": self.converged, "trees_needed": self.trees_needed},
            tail={
                "notes": self.notes,
                "settings": self._settings,
                "seed": self._settings.get("seed"),
                "versions": {"rfconverge": None, "R": None, "randomForest": None} | self.versions,
            },
        )
        return _written(document, path)

    def to_html(self, path: files.PathLike | None = None) -> str:
        """One self-contained page; also written to `path` if given."""
        from rfconverge.report.page import page

        return _written(page(self), path)

    def plot(self, path: files.PathLike | None = None) -> "Figure":
        """The error curve and the vote shares of each source; also saved to `path` if given."""
        from rfconverge.report.plots import overview

        return overview(self, path)

    def plot_error(
        self, ax: "Axes | None" = None, *, source: str | None = None, label: Any = "(all)"
    ) -> "Axes":
        """The error against trees, with the bands of the bound and `sd` up to the size needed.

        `source` is "oob" or "holdout", by default the first; `label` names a class.
        """
        from rfconverge.report.plots import error_curve

        return error_curve(self, ax, source, label)

    def plot_shares(self, ax: "Axes | None" = None, *, source: str | None = None) -> "Axes":
        """Each class's vote shares, with the kernel's window at the threshold."""
        from rfconverge.report.plots import vote_shares

        return vote_shares(self, ax, source)

    def __repr__(self) -> str:
        return "\n\n".join(filter(None, [text.summary(self), text.notes(self.notes)]))

    def _repr_html_(self) -> str:
        from rfconverge.report.page import fragment

        return fragment(self)


def _written(content: str, path: files.PathLike | None) -> str:
    if path is not None:
        files.write_text(path, content)
    return content
