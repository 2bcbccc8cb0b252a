"""From a TOML file to jobs. Every mistake in it is reported at once, before any work."""

import itertools
import math
import re
import sys
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

from rfconverge._util import files, system
from rfconverge._util.files import PathLike
from rfconverge._util.phrases import format_list, suggestion
from rfconverge._util.types import Json
from rfconverge.answers.questions import ALSO
from rfconverge.errors import InputError, warn
from rfconverge.workflows.batch.columns import Headers
from rfconverge.workflows.batch.job import FILES, FITTING, OPTIONS, TABLE, Job, check_option
from rfconverge.workflows.batch.mistakes import Mistakes
from rfconverge.workflows.batch.names import TakenNames, name_of
from rfconverge.workflows.batch.patterns import FoundFile, paired, with_files_found
from rfconverge.workflows.batch.targets import check_targets, note_on_grid, targets_of

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

FORMAT_VERSION = 1
_MOST_JOBS = 100_000  # More is a slip in a grid, and would take days to find out.
_KEYS = (*OPTIONS, "targets")
# A job that gives one option of such a group inherits none of that group.
_ALTERNATIVES = ({"target", "targets", "formula"}, {"split", "holdout"})
_PARTS = ("format_version", "defaults", "job")
_BACKSLASH_FIX = (
    "In double quotes a backslash begins an escape. Put the value in single quotes, as in "
    r"data = 'C:\Users\me\sonar.csv', or write a path with /."
)
_EXAMPLE = 'Each job is a [[job]] line, followed by such lines as data = "a.csv" and target = "y".'


@dataclass(frozen=True)
class _Section:
    """[defaults] or a [[job]]: the values of each option, and which of them form the grid."""

    values: dict[str, list[object]]
    varied: frozenset[str]

    def with_defaults(self, defaults: "_Section") -> "_Section":
        has_model = "model" in defaults.values | self.values
        unused = set(self.values)
        if has_model:
            unused.update(FITTING, ["targets"])
        for group in _ALTERNATIVES:
            if group & self.values.keys():
                unused |= group
        inherited = {name: v for name, v in defaults.values.items() if name not in unused}
        return _Section(inherited | self.values, self.varied | (defaults.varied - unused))

    @property
    def patterns(self) -> dict[str, list[FoundFile]]:
        """The files of each pattern outside the grid. These are paired, and not combined."""
        found = {
            name: [value for value in values if isinstance(value, FoundFile)]
            for name, values in self.values.items()
            if name not in self.varied
        }
        return {name: matches for name, matches in found.items() if matches}

    @property
    def in_names(self) -> frozenset[str]:
        """The options whose values tell the section's jobs apart."""
        names = set(self.varied)
        if self.patterns:
            names.add("model" if "model" in self.patterns else "data")
        if "targets" in self.values:
            names.add("target")
        return frozenset(names)

    def combinations(self, most_jobs: int) -> Iterator[Json]:
        patterns = self.patterns
        groups = paired(patterns) if patterns else [{}]
        others = {name: values for name, values in self.values.items() if name not in patterns}
        _refuse_too_many(len(groups) * math.prod(map(len, others.values())), most_jobs)
        for group in groups:
            for values in itertools.product(*others.values()):
                yield group | dict(zip(others, values, strict=True))


def jobs_in(path: PathLike) -> list[Job]:
    file = files.as_path(path)
    document = _document(file)
    mistakes = Mistakes(file)
    defaults = _section(document.get("defaults", {}), "[defaults]", mistakes)
    sections = []
    for number, table in enumerate(document["job"], 1):
        name = table.pop("name", None)
        place = f"job {number}" + ("" if name is None else f" ({name!r})")
        section = _section(table, place, mistakes).with_defaults(defaults)
        with mistakes.at(place):
            _refuse_incomplete(section.values, name)
        sections.append((place, name, section))
    mistakes.refuse()  # Tables are read for their targets only under options that are right.
    jobs: list[Job] = []
    taken, headers = TakenNames(), Headers()
    for place, name, section in sections:
        with mistakes.at(place):
            jobs += _jobs_of(section, name, file.parent, headers, _MOST_JOBS - len(jobs))
    mistakes.refuse()
    for note in dict.fromkeys(note_on_grid(section.values) for _, _, section in sections):
        if note:
            warn(note)
    return [replace(job, name=taken.take(job.name)) for job in jobs]


def _jobs_of(
    section: _Section, name: str | None, home: Path, headers: Headers, most_jobs: int
) -> list[Job]:
    """Return a job for each of the section's files, combinations and targets."""
    jobs = []
    in_names = section.in_names
    for values in section.combinations(most_jobs):
        options = {key: v.path if isinstance(v, FoundFile) else v for key, v in values.items()}
        targets = targets_of(Job("", options, home), headers) if "targets" in options else ()
        for chosen in [{"target": target} for target in targets] or [{}]:
            jobs.append(
                Job(name_of(name, values | chosen, in_names), options | chosen, home, targets)
            )
        _refuse_too_many(len(jobs), most_jobs)
    return jobs


def _refuse_too_many(count: int, most_jobs: int) -> None:
    if count > most_jobs:
        raise InputError(
            f"A batch can have {_MOST_JOBS:,} jobs. Make the grid smaller, or match fewer files."
        )


def _parsed(text: str) -> Json:
    try:
        return dict(tomllib.loads(text))
    except tomllib.TOMLDecodeError:  # It may have been pasted from a page.
        return dict(tomllib.loads(re.sub(r"(?m)^```\w*$", "", text).replace("\u00a0", " ")))


def _document(file: Path) -> Json:
    try:
        document = _parsed(file.read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise InputError(
            f"Cannot read {file}: {error.strerror}. Name a TOML file of jobs."
        ) from None
    except UnicodeDecodeError:
        raise InputError(f"{file} is not UTF-8 text, as TOML must be. Save it as that.") from None
    except tomllib.TOMLDecodeError as error:
        is_backslash = re.search(r"hex value|Unescaped '\\'|Escaped character", str(error))
        fix = _BACKSLASH_FIX if is_backslash else _EXAMPLE
        raise InputError(f"{file} is not valid TOML: {error}. {fix}") from None
    version = document.get("format_version", FORMAT_VERSION)
    if version != FORMAT_VERSION:
        raise InputError(
            f"{file} has format_version {version!r}, and this rfconverge reads {FORMAT_VERSION}. "
            "Upgrade rfconverge."
        )
    if unknown := document.keys() - _PARTS:
        name = next(iter(unknown))
        fix = " Put it under [defaults]." if name in _KEYS else suggestion(name, _PARTS)
        raise InputError(f"{file} cannot have {name!r} at its top level.{fix} {_EXAMPLE}")
    if not isinstance(document.get("defaults", {}), dict):
        raise InputError(f"In {file}, write [defaults] once, in single brackets.")
    tables = document.get("job")
    if not (tables and isinstance(tables, list) and all(isinstance(t, dict) for t in tables)):
        raise InputError(f"{file} has no [[job]], in double brackets. {_EXAMPLE}")
    return document


def _refuse_escapes_in_path(name: str, given: object) -> None:
    r"""TOML reads "C:\temp\new.csv" without a word, as a name with a tab and a line break."""
    if name not in FILES or not system.is_windows():
        return
    for path in given if isinstance(given, list) else [given]:
        if isinstance(path, str) and re.search(r"[\b\t\n\f\r]", path):
            raise InputError(f"{name} has a control character: {path!r}. {_BACKSLASH_FIX}")


def _section(table: Json, place: str, mistakes: Mistakes) -> _Section:
    # As text, grid is the option of `check`.
    grid = table.pop("grid") if isinstance(table.get("grid"), dict) else {}
    values: dict[str, list[object]] = {}
    varied = set()
    for is_varied, options in ((False, table), (True, grid)):
        for key, given in options.items():
            name = key.replace("-", "_")
            with mistakes.at(place):
                _refuse_unknown(name, values)
                values[name] = [None]  # A wrong value must not be reported as missing too.
                _refuse_escapes_in_path(name, given)
                if is_varied:
                    values[name] = _grid_values(name, given)
                    varied.add(name)
                else:
                    values[name] = [_single(name, given)]
                if name in FILES:
                    values[name] = with_files_found(name, values[name], mistakes.file)
                for value in values[name]:
                    with mistakes.at(place):
                        _check(name, value, mistakes.file.parent)
    return _Section(values, frozenset(varied))


def _check(name: str, value: object, home: Path) -> None:
    if name == "targets":
        check_targets(value)
    else:
        check_option(name, value.path if isinstance(value, FoundFile) else value, home)


def _refuse_unknown(name: str, given: Iterable[str]) -> None:
    if name in given:
        raise InputError(f"{name} is given twice. Keep it in the grid, or outside it.")
    if name in ("jobs", "scheduler", "out", "html", "strict", "format"):
        raise InputError(f"{name} is for the whole batch. Give --{name} on the command line.")
    if name == "name":
        raise InputError("name belongs directly under a [[job]].")
    if name not in _KEYS:
        hint = suggestion(name, _KEYS) or " They are named as in `rfconverge check --help`."
        raise InputError(f"There is no option {name!r}.{hint}")


def _single(name: str, given: object) -> object:
    if name == "target" and isinstance(given, list):
        raise InputError("target takes one column. For a job with each, write targets = [...].")
    # A list is not taken for a grid, since sampsize = [50, 100] could not be told from one.
    takes_list = name == "targets" or (name in TABLE and TABLE[name].is_list)
    if isinstance(given, list) and not takes_list:
        raise InputError(
            f"{name} takes one value. To try each of these, write grid.{name} = [...]."
        )
    if isinstance(given, str) and name in TABLE and TABLE[name].flag in (int, float):
        return int(given) if re.fullmatch(r"-?[0-9]{1,10}", given) else given
    return given


def _grid_values(name: str, given: object) -> list[object]:
    if name == "targets":
        raise InputError("targets makes a job for each column already. Write it outside the grid.")
    if not isinstance(given, list) or not given:
        raise InputError(f"grid.{name} takes a list of the values to try; got {given!r}.")
    if len(set(map(repr, given))) < len(given):
        raise InputError(f"grid.{name} has a value twice. Give each once.")
    return given


def _refuse_incomplete(values: Mapping[str, list[object]], name: object) -> None:
    if name is not None and not (isinstance(name, str) and name.strip()):
        raise InputError("name takes some text, in quotes.")
    if not values.keys() & {"data", "model"}:
        raise InputError('Give it data = "FILE", or a saved forest as model = "FILE".')
    if "data" in values and not values.keys() & {"target", "targets", "formula"}:
        raise InputError('Say which column to predict, with target = "COLUMN".')
    clashes = [key for key in ("target", "formula", "model", "holdout_target") if key in values]
    if "targets" in values and clashes:
        raise InputError(
            f"targets grows a forest for each of its columns, so {format_list(clashes)} cannot "
            "apply. Leave out one of them."
        )
    fitting = [option for option in values if option in FITTING]
    if "model" in values and fitting:
        raise InputError(
            f"A saved model is checked as it is, so {format_list(fitting)} cannot apply. Leave "
            "that out."
        )
    asked = {topic for also in values.get("also", ()) for topic in ALSO if topic in str(also)}
    if "predictions" in asked and not values.keys() & {"new", "holdout", "split"}:
        raise InputError('For predictions, give it the rows as new = "FILE".')
