"""A script's printed output: the numbers in it, and how far other seeds move each."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from rfconverge._util.text import printable
from rfconverge.answers.rerun.runs import COLUMNS, Run, range_of
from rfconverge.stats.tally import Array

# Not the digits of a name such as V11, nor R's index at the start of a line.
_NUMBER = re.compile(r"(?<![\w.\[])-?\d+(?:\.\d+)?(?:e[-+]?\d+)?(?!\.?\w|,?\])")
_MOST_NUMBERS = 40  # Of one expression: more are data, and no result.
_MOST_IN_A_SENTENCE = 4  # More are a row of a table.
_GAP = "\0"

Key = tuple[int, str, int]  # A line's expression, its words, and how often they came before.


def _lines(run: Run) -> Iterator[tuple[Key, str]]:
    for step, text in enumerate(run.output["text"], 1):
        seen = Counter[str]()
        for line in text.splitlines():
            seen[words := " ".join(_NUMBER.sub(_GAP, line).split())] += 1
            yield (step, words, seen[words]), line


def with_printed_numbers(run: Run) -> Run:
    """Also the figures that only the text shows, as after cat() or inside a function."""
    found = pd.DataFrame(_printed_numbers(run), columns=COLUMNS)
    return run._replace(figures=pd.concat([run.figures, found])) if len(found) else run


def _printed_numbers(run: Run) -> Iterator[tuple[str, float, str, str, int]]:
    counts = [len(_NUMBER.findall(text)) for text in run.output["text"]]
    codes, are_read = list(run.output["code"]), list(run.output["is_read"])
    lines = dict(_lines(run))
    for (step, words, again), line in lines.items():
        numbers, count = _NUMBER.findall(line), counts[step - 1]
        is_sentence = re.search("[A-Za-z]{2}", words) and len(numbers) <= _MOST_IN_A_SENTENCE
        if are_read[step - 1] or count > _MOST_NUMBERS or not (is_sentence or count == 1):
            continue
        in_loop = (step, words, 2) in lines
        for at, number in enumerate(numbers):
            name = _with_gap(words, at) + f" ({again})" * in_loop
            name = codes[step - 1] if count == 1 and not is_sentence else name
            yield name, float(number), "part" if in_loop else "score", "", step


def _with_gap(words: str, at: int) -> str:
    """The line with # for that number, and _ for its others."""
    first, *rest = words.removeprefix("[1] ").strip('"').split(_GAP)
    return first + "".join("_#"[place == at] + each for place, each in enumerate(rest))


def marked(own: Run, others: Sequence[Run]) -> list[str]:
    """Its lines, with its range after each number that moves."""
    printed, lines = [dict(_lines(run)) for run in others], []
    for key, line in _lines(own):
        alike = [_NUMBER.findall(run[key]) for run in printed if key in run]
        line = printable(line.expandtabs())
        if len(alike) > 1:
            line = _with_ranges(line, np.array(alike, float))
        lines.append(
            line + f"   <- in {len(alike)} of {len(others)} runs" * (len(alike) < len(others))
        )
    return lines


def _with_ranges(line: str, values: Array) -> str:
    columns = iter(values.T)

    def with_range(number: re.Match[str]) -> str:
        column = next(columns, None)
        if column is None or np.all(column == float(number[0])):
            return number[0]
        low, high = range_of(column)
        return f"{number[0]} [{rounded(low, high - low)} to {rounded(high, high - low)}]"

    return _NUMBER.sub(with_range, line)


def rounded(value: float, spread: float) -> str:
    """To two digits of the `spread`, so that the ends of a range differ."""
    if not np.isfinite(value):
        return "-"
    if value == round(value) and abs(value) < 1e15:
        return f"{value:,.0f}"
    if not 1e-6 < spread < 1e15:
        return f"{value:.4g}"
    decimals = max(1 - int(np.floor(np.log10(spread))), abs(value) < 100, 0)
    return f"{value:,.{decimals:d}f}"
