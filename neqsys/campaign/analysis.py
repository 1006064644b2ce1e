"""The stack of a run's arcs, and its experiments."""

import logging
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

from neqsys.campaign.arcs import DONE, FAILED, FRAME, KEPT, WHOLE, Arc
from neqsys.campaign.pool import Attempt, Pool, attempt
from neqsys.campaign.settings import REPORT, STACK, SUMMARY, Stacking
from neqsys.campaign.staging import scratch_folder, staged
from neqsys.campaign.stamps import Stamp, digests, key_of
from neqsys.campaign.tree import tree_stack
from neqsys.formats.neq import write_neq
from neqsys.report.experiment import run_experiment
from neqsys.report.plan import Plan

Step = dict[str, Any]
"""What summary.json says of a stack or an experiment."""

_STAMP = ".stack.stamp.json"
_NO_ARC = "every arc failed."
_log = logging.getLogger(__name__)


def stack_arcs(
    arcs: Sequence[Arc], settings: Stacking, folder: Path, pool: Pool, scratch: Path
) -> Step:
    """Bring folder/stack.neq up to date with the arcs that are whole. If that fails, it is gone."""
    name = FRAME if settings.eliminate is None else WHOLE
    paths = [arc.folder / name for arc in arcs if arc.stamp]
    inputs = digests(paths, {path: each for arc in arcs for path, each in arc.results.items()})
    key = key_of(settings.model_dump_json(), inputs)
    if stamp := Stamp.read(folder / _STAMP).renewed(key, inputs, folder):
        return {"status": KEPT, "file": str(folder / STACK), **stamp.facts}
    (folder / STACK).unlink(missing_ok=True)
    if not paths:
        return _failure(Attempt(reason=_NO_ARC))
    _log.info("%s: stacking %d arcs", folder.name, len(paths))
    outcome = attempt(partial(_write_stack, paths, settings, pool, scratch), folder / STACK)
    if outcome.reason:
        return _failure(outcome)
    facts = {"arcs": len(paths), "parameters": outcome.value, "warnings": list(outcome.warnings)}
    Stamp(key, {}, digests([folder / STACK]), facts).write(folder / _STAMP)
    return {"status": DONE, "file": str(folder / STACK), **facts}


def _write_stack(
    paths: Sequence[Path], settings: Stacking, pool: Pool, scratch: Path, output: Path
) -> int:
    with scratch_folder(scratch) as own:
        inputs, gone = staged(paths, pool, own), settings.eliminate or ()
        total = tree_stack(inputs, pool, own, separate=settings.separate, eliminate=gone)
        write_neq(total, output)
    return len(total)


def analyse(arcs: Sequence[Arc], stack: Step, plan: Plan, folder: Path, pool: Pool) -> Step:
    """Run one experiment into the folder. If that fails, no older report is left there."""
    for name in (SUMMARY, REPORT):
        (folder / name).unlink(missing_ok=True)
    paths = [arc.folder / WHOLE for arc in arcs if arc.stamp]
    if not paths:
        return _failure(Attempt(reason=_NO_ARC))
    if not plan.each:
        if stack["status"] == FAILED:
            return _failure(Attempt(reason="there is no stack."))
        paths = [Path(stack["file"])]
    _log.info("%s: experiment %s", folder.parent.name, folder.name)
    failed = {str(arc.day): arc.reason for arc in arcs if arc.reason}
    outcome = attempt(
        lambda paths: run_experiment(paths, folder, plan, mapper=pool.map, failed=failed), paths
    )
    if outcome.reason:
        return _failure(outcome)
    return {"status": DONE, "report": str(folder / REPORT), "warnings": list(outcome.warnings)}


def _failure(outcome: Attempt[Any]) -> Step:
    return {
        "status": FAILED,
        "reason": outcome.reason,
        "traceback": outcome.trace,
        "warnings": list(outcome.warnings),
    }
