"""Which forest an answer is about, in a sentence or two."""

import json
from dataclasses import replace

from rfconverge._util.phrases import pluralize
from rfconverge._util.text import fit_width, printable
from rfconverge._version import __version__
from rfconverge.answers.criteria import Criteria
from rfconverge.forest.options import Fitting
from rfconverge.models.model import Model
from rfconverge.models.origin import UNKNOWN_SETTING, Origin
from rfconverge.stats.tally import Tally

_STATED_ELSEWHERE = (
    *("task", "ntree", "seed", "model", "tolerance", "by"),
    *("goal", "sizes_grown", "max_trees", "reached"),  # By grow.
    *("top", "positive", "confirm"),  # By review.
    "refits",  # By match.
)
_DEFAULTS = vars(Fitting()) | vars(Criteria()) | {"rng_kind": "Mersenne-Twister"}


def origin_of(model: Model, tally: Tally | None = None) -> Origin:
    """With our own version, and the number of rows if the model itself does not know it."""
    origin, rows = model.origin, {} if tally is None else {"rows": len(tally.truth)}
    versions = {"rfconverge": __version__, **origin.versions}
    return replace(origin, subject={**rows, **origin.subject}, versions=versions)


def describe(origin: Origin) -> str:
    """The data, the target and the settings as used: enough to tell a mailed report from others."""
    subject, settings = origin.subject, origin.settings
    files = [
        f"{role} {short(subject[role], 80)}"
        for role in ("model", "data", "hold-out", "new rows")
        if subject.get(role)
    ]
    target = [f"target {short(subject['target'])}"] if subject.get("target") else []
    used = settings_used(origin)
    seed = [] if settings.get("seed") is None else [f"Seed {settings['seed']}"]
    model = [settings["model"]] if "model" in settings else []
    data = ", ".join([*files, *target, *shape_of(origin)])
    forest = "; ".join(
        filter(None, [", ".join([*model, *seed, *used]), ", ".join(software_of(origin))])
    )
    return " ".join(f"{part}." for part in (data[:1].upper() + data[1:], forest) if part)


def shape_of(origin: Origin) -> list[str]:
    subject = origin.subject
    return [pluralize(subject[f"{n}s"], n) for n in ("row", "predictor") if f"{n}s" in subject]


def software_of(origin: Origin) -> list[str]:
    return [f"{name} {number}" for name, number in origin.versions.items() if name != "rfconverge"]


def settings_used(origin: Origin) -> list[str]:
    """Those that are known, and not at their default."""
    return [
        f"{name}={_setting(value)}"
        for name, value in origin.settings.items()
        if name not in _STATED_ELSEWHERE
        and value != UNKNOWN_SETTING
        and (name not in _DEFAULTS or value != _DEFAULTS[name])
    ]


def _setting(value: object) -> str:
    words = (
        value if isinstance(value, str) else json.dumps(value, separators=(",", ":"), default=str)
    )
    return short(words, 60)


def short(label: object, width: int = 24) -> str:
    return fit_width(printable(str(label)), width).rstrip()
