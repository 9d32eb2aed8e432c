"""Runs a comparison: the tables first, then every other job, spread over the cores."""

from collections import defaultdict
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import closing
from typing import TypeVar

from policies.compiled import thread_count
from policies.progress import Progress, part_of, silent
from policies.site import Site
from policies.solver import solve
from policies.tables import Tables
from sim_harness.studies.comparison.jobs import Effort, Found, Job, Study
from sim_harness.studies.comparison.line_study import LineStudy
from sim_harness.studies.comparison.paper_study import PaperStudy
from sim_harness.studies.comparison.results import (
    WAVELESS,
    WAVES,
    Comparison,
    Disrupted,
    DisruptionResponse,
    OnPlant,
    PapersPart,
    Result,
    StaffingResults,
    UnderDemand,
    WaveCycles,
)
from sim_harness.studies.processes import in_processes

_Kind = TypeVar("_Kind")
_OfPolicy = TypeVar(
    "_OfPolicy", Result, Disrupted, DisruptionResponse, OnPlant, UnderDemand, WaveCycles
)

_USUAL_EFFORT = Effort()
_FIRST_TABLES_SHARE = 0.15
"""Roughly, of the whole time; only the progress depends on it."""
_NO_WAVES = (
    "Wave policies are left out, because the site file has no [waves] section. "
    "Add one with induction_items_per_minute to compare them too."
)


def _on_all_cores(jobs: list[Job]) -> Generator[list[Found], None, None]:
    return in_processes(_run, jobs, min(thread_count(), len(jobs)))


def compare(
    site: Site,
    packers: Iterable[int] | None = None,
    seed: int = 0,
    progress: Progress = silent,
    effort: Effort = _USUAL_EFFORT,
    *,
    tables: Tables | None = None,
    run_jobs: Callable[[list[Job]], Generator[list[Found], None, None]] = _on_all_cores,
) -> Comparison:
    """Compare the policies at these packer counts, or at those of the site file.

    Line `tables` for those counts are solved unless given. `run_jobs` yields what each job found.
    """
    levels = sorted(set(packers or site.packing.packers))
    # Solving comes first, so that a site that cannot be solved is refused early.
    solving = part_of(progress, 0, _FIRST_TABLES_SHARE)
    tables = tables or solve(
        site, levels, None, seed, lambda _, done: solving("the tables", done), effort=effort.tuning
    )
    parts = [
        (LineStudy(site, level, seed, effort, tables), PaperStudy(site, level, seed, effort))
        for level in levels
    ]
    # The longest jobs go first, so that the cores finish together.
    jobs = [job for studies in parts for study in studies for job in study.jobs()]
    jobs.sort(key=lambda job: -job.length)

    report = part_of(progress, _FIRST_TABLES_SHARE, 1)
    found: dict[Study, list[Found]] = defaultdict(list)
    with closing(run_jobs(jobs)) as outcomes:
        for number, job in enumerate(jobs):
            report(f"{job.study.packers} packers, {job.title}", _share_before(number, jobs))
            found[job.study] += next(outcomes)

    left_out = [sentence for _, paper in parts for sentence in _of_kind(str, found[paper])]
    staffings = [_staffing(line, found[line], found[paper]) for line, paper in parts]
    return Comparison(site, tables, staffings, left_out if site.waves else [*left_out, _NO_WAVES])


def _run(job: Job) -> list[Found]:
    return list(job.work())


def _share_before(number: int, jobs: list[Job]) -> float:
    return sum(job.length for job in jobs[:number]) / sum(job.length for job in jobs)


def _of_kind(kind: type[_Kind], found: list[Found]) -> Iterator[_Kind]:
    return (item for item in found if isinstance(item, kind))


def _in_order(kind: type[_OfPolicy], found: list[Found]) -> list[_OfPolicy]:
    return sorted(_of_kind(kind, found), key=lambda item: (*WAVELESS, *WAVES).index(item.policy))


def _staffing(study: Study, on_line: list[Found], in_paper: list[Found]) -> StaffingResults:
    results = _in_order(Result, on_line)
    return StaffingResults(
        packers=study.packers,
        budget=study.budget,
        on_line=[result for result in results if result.packers == study.packers],
        with_one_more=next(result for result in results if result.packers > study.packers),
        disrupted=_in_order(Disrupted, on_line),
        responses=_in_order(DisruptionResponse, on_line),
        on_plant=_in_order(OnPlant, on_line),
        under_demand=_in_order(UnderDemand, on_line),
        paper=PapersPart(
            results=sorted(_in_order(Result, in_paper), key=lambda r: r.risk_budget or 1),
            disrupted=sorted(
                _in_order(Disrupted, in_paper), key=lambda d: d.pushed_risk is not None
            ),
            wave_cycles=_in_order(WaveCycles, in_paper),
        ),
    )
