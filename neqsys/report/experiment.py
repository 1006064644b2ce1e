"""Run an experiment into a folder, analyse its series, and write its report."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from neqsys.analysis import published, time_series
from neqsys.errors import FileError, InputError, SingularError, listed, warn
from neqsys.formats import paths
from neqsys.formats.published_series import read_published
from neqsys.report.analysis import Analysis, analyse_file, analyse_stack, with_progress
from neqsys.report.plan import Plan, plan_of
from neqsys.report.results import (
    FIGURES,
    OF_SERIES,
    REPORT,
    Results,
    check_folder,
    is_experiment,
    plain,
    read_results,
    result_files,
    staged,
    write_tables,
)
from neqsys.report.summary import gathered, series_tables

Mapper = Callable[[Callable[[Path], Analysis], list[Path]], Iterable[Analysis]]

_MOST_WARNINGS = 12


def run_experiment(
    inputs: Sequence[paths.PathLike],
    folder: paths.PathLike,
    plan: Plan,
    mapper: Mapper = map,
    failed: Mapping[str, str] | None = None,
) -> dict[str, Any]:
    """Write the tables, summary.json and report.html, and return the summary.

    mapper  applies a picklable function to each path, in order, where the plan has `each`
    failed  the reason for each input that could not be made, to be shown in the report
    """
    sources, folder = paths.expand(inputs), Path(folder)
    check_folder(folder, [*sources, *plan.files], plan.settings.csv)
    results = experiment(sources, plan, mapper, failed)
    _write(results, results.tables, folder)
    return results.summary


def experiment(
    sources: list[Path], plan: Plan, mapper: Mapper = map, failed: Mapping[str, str] | None = None
) -> Results:
    """Solve the stack of the files, or each alone, under every variant of the plan."""
    settings = plan.settings
    if not sources:
        raise InputError("there is no input.")
    if plan.each or len(sources) == 1:
        if settings.separate:
            raise InputError("--separate keeps parameters apart in a stack, and here is none.")
        each = mapper(partial(analyse_file, plan=plan), sources)
        analyses = list(with_progress(each, len(sources), "solved input"))
    elif settings.orbits:
        raise InputError("orbits are compared arc by arc: add --each.")
    else:
        analyses = [analyse_stack(sources, plan)]
    results = gathered(analyses, plan, failed or {})
    if plan.presets:
        from neqsys.report.presets import other_processing  # loads the orbit code

        for used in dict.fromkeys(about["preset"] for about in results.summary["inputs"]):
            results.summary["warnings"] += other_processing(list(plan.presets.values()), used)
    _repeat_warnings(results.summary)
    return results


def _repeat_warnings(summary: dict[str, Any]) -> None:
    messages = summary["warnings"]
    for message in messages[:_MOST_WARNINGS]:
        warn(message)
    if len(messages) > _MOST_WARNINGS:
        warn(f"{len(messages) - _MOST_WARNINGS} more warnings are in the summary and the report.")
    for variant in (each for each in summary["variants"] if each["failed"]):
        own = [each for each in summary["failures"] if each["variant"] == variant["name"]]
        inputs = listed((each["input"] for each in own), 3)
        warn(f"variant {variant['name']} is not solved on {inputs}: {own[0]['reason']}")


def analyse_series(
    folder: paths.PathLike, against: Sequence[paths.PathLike] = (), mean: str | None = None
) -> Results:
    """Add means and comparisons with published series to an experiment, and renew its report.

    What an earlier call added stays, unless this one replaces it.
    """
    folder = Path(folder)
    sources = paths.expand(against, (".txt", ".dat", ".csv"))
    results = read_results(folder)
    check_folder(folder, sources)
    summary, series = dict(results.summary), results.tables.get("series")
    if series is None:
        raise FileError(folder, "the experiment has no stations and no gravity, and so no series.")
    if not summary["each"]:
        warn("the experiment holds one solution a variant. Run it with --each for a series.")
    added = series_tables(series)
    if mean:
        added["means"], summary["mean"] = time_series.means(series, mean), mean
    if sources:
        converted = [
            published.in_our_terms(read_published(path), series, summary["gravity"])
            for path in sources
        ]
        spans = [table for table, _ in converted]
        added["published"] = pd.concat(spans, ignore_index=True)
        compared = [published.compare(series, table) for table in spans]
        added["comparison"] = pd.concat(compared, ignore_index=True)
        summary["comparison"] = plain(published.agreement(added["comparison"]).to_dict("records"))
        summary["comparison_notes"] = [note for _, notes in converted for note in notes]
    summary["tables"] = list(
        dict.fromkeys([*summary["tables"], *filter(added.__contains__, OF_SERIES)])
    )
    results = Results(summary, results.tables | added)
    if mean or sources:
        _write(results, added, folder)
    return results


def write_report(
    source: paths.PathLike,
    output: paths.PathLike,
    *,
    reference: paths.PathLike | None = None,
    variants: Sequence[str] = (),
    figures: str | None = None,
) -> list[Path]:
    """The page of an experiment's folder or of one solution; returns the files that it wrote.

    variants  those that the figures show (default: all, or the first of very many)
    figures   png or pdf saves each figure too, in a folder beside the page
    """
    from neqsys.report.page import Page

    source, output = paths.existing(Path(source)), Path(output)
    if output.suffix.lower() not in (".html", ".htm"):
        raise FileError(output, "a report is written as .html.")
    if figures not in (None, "png", "pdf"):
        raise InputError(f"figures are saved as png or pdf, not {figures!r}.")
    if source.is_dir() and not is_experiment(source) and (source / "solution.snx").is_file():
        source = source / "solution.snx"
    if source.is_dir() and reference:
        raise InputError("an experiment has its reference already. Run it again to change that.")
    paths.check_outputs([output], [source, reference, *result_files(source)])
    results = read_results(source) if source.is_dir() else _of_solution(source, reference)
    page = Page(results, variants)
    saved = page.save_figures(output.with_name(FIGURES), figures) if figures else []
    page.write(output)
    return [output, *saved]


def _of_solution(path: Path, reference: paths.PathLike | None) -> Results:
    """A solution is its normal equations under its own constraints."""
    common = {"title": path.name, "reference": reference and str(reference)}
    plan = plan_of(settings={**common, "variants": {"as given": {"datum": "original"}}})
    try:
        return experiment([path], plan)
    except SingularError:
        results = experiment([path], plan_of(["mc"], settings=common))
    note = f"{path.name} records no datum, so it is shown under minimum constraints."
    warn(note)
    return replace(
        results, summary={**results.summary, "warnings": [note, *results.summary["warnings"]]}
    )


def _write(results: Results, tables: dict[str, pd.DataFrame], folder: Path) -> None:
    from neqsys.report.page import Page  # workers need no plotting code

    page, settings = Page(results), results.summary["settings"]
    with staged(folder, results.summary) as stage:
        write_tables(tables, stage, settings.get("csv", False))
        page.write(stage / REPORT)
        if "figures" in settings:
            saved = page.save_figures(stage / FIGURES, settings["figures"])
            results.summary["figures"] = [path.name for path in saved]
