"""Process the arcs that are due, and put each in its place once it is whole.

A worker writes only to the scratch folder, and the campaign's own process moves the files. So a
task that outlives a killed campaign on someone's cluster cannot disturb the next one.
"""

import datetime
import logging
import shutil
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from tempfile import mkdtemp
from typing import Any

from neqsys.arc.inputs import OBSERVATIONS, RESULTS
from neqsys.arc.process import day_and_settings, process_arc
from neqsys.arc.roster import excluded_names
from neqsys.campaign.frame_part import frame_part
from neqsys.campaign.pool import Attempt, Pool, attempt
from neqsys.campaign.settings import ARCS, SUMMARY, Campaign, Run
from neqsys.campaign.staging import check_shared
from neqsys.campaign.stamps import Digests, Stamp, digests, key_of, moved
from neqsys.campaign.survey import Files, Survey
from neqsys.errors import FileError, InputError
from neqsys.formats.identify import Kind
from neqsys.formats.neq import read_neq, write_neq

WHOLE, FRAME = "arc.neq", "arc.frame.neq"
DONE, KEPT, FAILED = "done", "kept", "failed"

_STAMP = ".stamp.json"
_FACTS = ("observations", "parameters", "variance_factor", "converged", "warnings")
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Arc:
    """What became of one day of one run. `stamp` is None if it failed."""

    run: str
    day: datetime.date
    folder: Path
    status: str
    stamp: Stamp | None = None
    reason: str | None = None
    trace: str | None = None
    warnings: tuple[str, ...] = ()

    @property
    def results(self) -> Digests:
        return self.stamp.results if self.stamp else {}


@dataclass(frozen=True)
class _Job:
    run: str
    day: datetime.date
    folder: Path
    files: Files
    options: dict[str, Any]


@dataclass(frozen=True)
class _Made:
    """New results wait in `stage`. Without one, those in place still hold."""

    stamp: Stamp
    stage: Path | None = None


def process_arcs(campaign: Campaign, days: Survey, pool: Pool, scratch: Path) -> list[Arc]:
    """Every arc of every run, in the order of the runs and then of the days."""
    every = [file for found in days.values() for file in found.value or ()]
    jobs = [job for run in campaign.runs for job in _jobs(campaign, run, days, every)]
    arcs: dict[tuple[str, datetime.date], Arc] = {}

    def record(job: _Job, outcome: Attempt[Any]) -> None:
        arc = arcs[job.run, job.day] = _arc(job, outcome, days[job.day].warnings)
        if arc.status != KEPT:
            news = f"failed: {arc.reason}" if arc.reason else f"done in {outcome.seconds:.0f} s"
            _log.info("[%d/%d] %s %s: %s", len(arcs), len(jobs), job.run, job.day, news)

    for job in jobs:
        if not job.files:
            record(job, days[job.day])
    due = [job for job in jobs if job.files]
    for number, outcome in pool.attempts(partial(_process, scratch), due):
        if outcome.value:
            placed = attempt(partial(_put_in_place, outcome), due[number].folder)
            outcome = replace(placed, seconds=outcome.seconds)
        record(due[number], outcome)
    return [arcs[job.run, job.day] for job in jobs]


def _jobs(campaign: Campaign, run: Run, days: Survey, every: Files) -> list[_Job]:
    """A station to exclude must have data on some day, but need not have any on each."""
    try:
        if every:
            excluded_names(run.settings, every)
    except InputError as error:
        raise FileError(campaign.path, str(error)) from None
    jobs, receivers = [], _receivers(every)
    for day, found in days.items():
        files, options = found.value or [], {**run.options, "day": str(day)}
        if "exclude" in options:
            absent = receivers - _receivers(files)
            options["exclude"] = [n for n in run.settings.exclude if n.upper()[:4] not in absent]
        folder = campaign.output / run.name / ARCS / str(day)
        jobs.append(_Job(run.name, day, folder, files, options))
    return jobs


def _receivers(files: Files) -> set[str]:
    return {file.name for file in files if file.kind in OBSERVATIONS}


def _process(scratch: Path, job: _Job) -> _Made:
    check_shared(scratch)
    before = Stamp.read(job.folder / _STAMP)
    settings = day_and_settings(job.files, job.options, None)[1]
    inputs = digests((file.path for file in job.files if file.kind != Kind.TOML), before.inputs)
    key = key_of(repr(settings.model_dump()), inputs)
    if stamp := before.renewed(key, inputs, job.folder):
        return _Made(stamp)
    stage = Path(mkdtemp(prefix=f"{job.run}-{job.day}-", dir=scratch))
    try:
        summary = process_arc([file.path for file in job.files], stage, job.options)
        write_neq(frame_part(read_neq(stage / WHOLE)), stage / FRAME)
        facts = {"stations": len(summary["stations"]), **{name: summary[name] for name in _FACTS}}
        return _Made(Stamp(key, inputs, digests(stage.iterdir()), facts), stage)
    except BaseException:
        shutil.rmtree(stage, ignore_errors=True)
        raise


def _put_in_place(outcome: Attempt[_Made], folder: Path) -> _Made:
    """Older results go first, and the summary and the stamp come last."""
    assert outcome.value
    stamp, stage = outcome.value.stamp, outcome.value.stage
    if stage:
        folder.mkdir(parents=True, exist_ok=True)
        for name in (_STAMP, SUMMARY, FRAME, *RESULTS):
            (folder / name).unlink(missing_ok=True)
        results = {}
        for path in sorted(map(Path, stamp.results), key=lambda path: path.name == SUMMARY):
            target = path.replace(folder / path.name)
            results[str(target)] = moved(stamp.results[str(path)], target)
        stamp = replace(stamp, results=results, facts={**stamp.facts, "seconds": outcome.seconds})
    if stamp != Stamp.read(folder / _STAMP):
        stamp.write(folder / _STAMP)
    return _Made(stamp, stage)


def _arc(job: _Job, outcome: Attempt[Any], earlier: Sequence[str]) -> Arc:
    if isinstance(made := outcome.value, _Made):
        noted = (*earlier, *made.stamp.facts.get("warnings", ()))
        status = DONE if made.stage else KEPT
        return Arc(job.run, job.day, job.folder, status, made.stamp, warnings=noted)
    noted = tuple(dict.fromkeys((*earlier, *outcome.warnings)))
    if (job.folder / WHOLE).exists():
        noted += (f"{job.folder} still holds an earlier result, which the campaign does not use.",)
    return Arc(job.run, job.day, job.folder, FAILED, None, outcome.reason, outcome.trace, noted)
