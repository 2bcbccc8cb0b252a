"""Each job's JSON file, which alone says that the job is done."""

import hashlib
import json
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from rfconverge._util import files
from rfconverge._util.json import FORMAT_VERSION, json_text
from rfconverge._util.types import Json
from rfconverge._version import __version__
from rfconverge.answers.questions import ALSO
from rfconverge.runner.fingerprint import fingerprint
from rfconverge.workflows.batch.job import Job, chunks_of

REPORTS, SUMMARY, FORESTS = "reports", "summary.csv", "forests.csv"
WRITES = (SUMMARY, FORESTS, REPORTS)
DONE, FAILED, PENDING = "done", "failed", "pending"
VERDICT_COLUMNS = ("verdict", "trees_suggested")
_SUFFIXES = (".html", *(f".{topic}.{form}" for topic in ALSO for form in ("csv", "html")))


def _content_digest(path: Path) -> str:
    digest = hashlib.sha256(str(files.split_member(str(path))[1] or "").encode())
    for chunk in chunks_of(path):
        digest.update(chunk)
    return digest.hexdigest()


class Records:
    def __init__(self, out: Path, jobs: Sequence[Job]) -> None:
        self.out = out
        paths = {path for job in jobs for path in job.paths.values()}
        contents = {path: _content_digest(path) for path in paths}
        # With our version, this is all that decides each job's report.
        self._identities = {
            job.name: {**job.options, **{role: contents[p] for role, p in job.paths.items()}}
            for job in jobs
        }

    def _digest(self, job: Job, version: str = __version__) -> str:
        return fingerprint(version, self._identities[job.name])

    def seed_drawn_earlier(self, job: Job) -> int | None:
        """The seed that any version drew for this very job, so it is redone on the same forest."""
        if job.options.keys() & {"seed", "model"}:
            return None
        with suppress(OSError, ValueError, KeyError, TypeError):
            record = json.loads(self._file(job, ".json").read_bytes())
            if record["digest"] == self._digest(job, record["versions"]["rfconverge"]):
                return int(record["seed"])
        return None

    def of(self, job: Job) -> Json:
        """The job's record; pending if its file is absent, damaged or of other data or settings."""
        try:
            record: Json = json.loads(self._file(job, ".json").read_bytes())
            if record["digest"] == self._digest(job) and record["status"] in (DONE, FAILED):
                return record
        except (OSError, ValueError, KeyError, TypeError):
            pass
        return {"status": PENDING}

    def has_page(self, job: Job) -> bool:
        return self._file(job, ".html").is_file()

    def keep(
        self, job: Job, status: str, content: Json, texts: Mapping[str, str] | None = None
    ) -> Json:
        """Write the job's files, and return its record.

        The record is removed first and written last, so that no kill pairs it with another's files.
        """
        file = self._file(job, ".json")
        file.parent.mkdir(exist_ok=True)
        file.unlink(missing_ok=True)
        for suffix in _SUFFIXES:
            if texts and suffix in texts:
                files.write_text(self._file(job, suffix), texts[suffix])
            else:
                self._file(job, suffix).unlink(missing_ok=True)
        head = {"format_version": FORMAT_VERSION, "job": job.name, "status": status, "cause": None}
        record = head | {"converged": None, "trees_needed": None, "rows": []}
        if status == FAILED:
            record |= dict.fromkeys(VERDICT_COLUMNS)
        record |= content
        record |= {"options": job.options, "digest": self._digest(job)}
        files.write_text(file, json_text(record))
        return record

    def _file(self, job: Job, suffix: str) -> Path:
        return self.out / REPORTS / (job.name + suffix)
