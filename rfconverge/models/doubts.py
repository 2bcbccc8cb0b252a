"""What is doubtful about a forest, whatever is asked of it."""

from dataclasses import dataclass

from rfconverge.stats.tally import Notes


@dataclass(frozen=True)
class Copies:
    """How many of a forest's trees repeat others."""

    trees: int = 0
    count: int = 0
    inflation: float = 1.0  # The variance between seeds, over that of as many different trees.

    @property
    def are_many(self) -> bool:
        return self.inflation > 1.25

    @property
    def notes(self) -> Notes:
        if self.inflation < 1.02:
            return ()
        effect = "so it cannot be judged" if self.are_many else f"by {1 - self.inflation**-0.5:.0%}"
        return (
            f"{self.count:,} of the {self.trees:,} trees are copies of others, as when forests "
            f"from one seed are merged. The whole looks steadier than it is, {effect}. Check one "
            "part by itself, or grow each from an unrelated seed (for ranger, not 1, 2, 3).",
        )


@dataclass(frozen=True)
class Doubts:
    copies: Copies = Copies()
    leak: str = ""  # What shows that the trees have seen their out-of-bag rows.
    notes: Notes = ()  # Near copies of training rows, and a hold-out set that looks wrong.
