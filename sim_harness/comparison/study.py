"""Runs a comparison: the tables first, then every other job, spread over the cores."""

from collections.abc import Iterable, Iterator
from contextlib import closing
from typing import TypeVar

from policies.compiled import thread_count
from policies.progress import Progress, part_of, silent
from policies.site import Site
from policies.solver import solve
from sim_harness.comparison.jobs import Effort, Found, Job, Study
from sim_harness.comparison.results import (
    WAVELESS,
    WAVES,
    Comparison,
    Disrupted,
    OnPlant,
    Result,
    Staffing,
    WaveCycles,
)
from sim_harness.processes import in_processes

_Kind = TypeVar("_Kind")

_USUAL_EFFORT = Effort()
_FIRST_TABLES_SHARE = 0.1
_NO_WAVES = (
    "Wave policies are left out, because the site file has no [waves] section. "
    "Add one with induction_items_per_minute to compare them too."
)


def compare(
    site: Site,
    packers: Iterable[int] | None = None,
    seed: int = 0,
    progress: Progress = silent,
    effort: Effort = _USUAL_EFFORT,
) -> Comparison:
    """Compare the policies at these staffing levels, or at those of the site file."""
    levels = sorted(set(packers or site.packing.packers))
    # Solving comes first, so that a site that cannot be solved is refused early.
    solving = part_of(progress, 0, _FIRST_TABLES_SHARE)
    tables = solve(site, levels, seed=seed, progress=lambda _, done: solving("the tables", done))
    studies = [Study(site, tables, level, seed, effort) for level in levels]
    # Every level's longest job goes first, so that the cores finish together.
    jobs = [job for kind in zip(*(study.jobs() for study in studies), strict=True) for job in kind]

    report = part_of(progress, _FIRST_TABLES_SHARE, 1)
    found: dict[int, list[Found]] = {level: [] for level in levels}
    with closing(in_processes(_run, jobs, min(thread_count(), len(jobs)))) as outcomes:
        for number, job in enumerate(jobs):
            report(f"{job.packers} packers, {job.title}", _share_before(number, jobs))
            found[job.packers] += next(outcomes)

    left_out = [sentence for level in levels for sentence in _of_kind(str, found[level])]
    staffings = [_staffing(study, found[study.packers]) for study in studies]
    return Comparison(site, staffings, left_out if site.waves else [*left_out, _NO_WAVES])


def _run(job: Job) -> list[Found]:
    return list(job.work())


def _share_before(number: int, jobs: list[Job]) -> float:
    return sum(job.length for job in jobs[:number]) / sum(job.length for job in jobs)


def _of_kind(kind: type[_Kind], found: list[Found]) -> Iterator[_Kind]:
    return (item for item in found if isinstance(item, kind))


def _staffing(study: Study, found: list[Found]) -> Staffing:
    rank = (*WAVELESS, *WAVES).index
    results = sorted(_of_kind(Result, found), key=lambda r: (r.risk_budget or 1, rank(r.policy)))
    return Staffing(
        packers=study.packers,
        budget=study.budget,
        results=[result for result in results if result.packers == study.packers],
        table=study.tables.by_packers[study.packers],
        with_one_more=next(result for result in results if result.packers > study.packers),
        disrupted=sorted(_of_kind(Disrupted, found), key=lambda d: (d.matched, rank(d.policy))),
        on_plant=sorted(_of_kind(OnPlant, found), key=lambda run: rank(run.policy)),
        wave_cycles=list(_of_kind(WaveCycles, found)),
    )
