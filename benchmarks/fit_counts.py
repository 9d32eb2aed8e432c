"""How well a fit to three days of the plant's counts recovers the site.

Seeded, and not timed. Every fit starts from the file that `waveless init` writes, with only the
chutes and the packer counts put in. The fitted file is then validated on two other days.
"""

import argparse
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl

from policies.history.fitting.counts.whole_fit import fit_to_counts
from policies.history.fitting.site_file import BaseFile
from policies.history.logs.sources import read_history
from policies.history.validation.validation import validate
from policies.site import Site
from policies.site.batch_curve import BatchCurve
from policies.tables.grid import Floats
from sim_harness.live.scenario import Event
from sim_harness.studies.closed_loop import Steering
from tests.support import count_histories as made
from tests.support.lines import wandering
from tests.support.random_sites import named_site

DAYS, OTHER_DAYS = 3, 2
TARGET = 0.05


class Case(NamedTuple):
    pace_sd: float
    control: Callable[[Site], Steering] = made.swept
    events: tuple[Event, ...] = made.BREAKS
    slower: float = 1.0
    untidy: bool = False
    """Readings about every 20 seconds, with gaps, and totals that wrap or reset."""


CASES = {
    "swept, no wander": Case(0.0),
    "steady, no wander": Case(0.0, made.steady),
    "swept": Case(0.05),
    "steady": Case(0.05, made.steady),
    "waves": Case(0.05, made.Waves),
    "untidy": Case(0.05, events=(*made.BREAKS, *made.NIGHTS, made.CANCELLED), untidy=True),
    "held orders": Case(0.05, made.steady, (*made.BREAKS, made.HELD)),
    "5 times quicker": Case(0.05, slower=0.2),
    "5 times slower": Case(0.05, slower=5.0),
}


class Outcome(NamedTuple):
    overall: Floats
    """The relative errors of time to chute, dwell and packing."""
    by_level: Floats
    curve: float
    """The relative error of the rate at the median batch size."""
    pace_sd: float
    changes: int
    verdict: str


def try_case(case: Case, site: Site, seed: int, folder: Path) -> Outcome:
    plant = wandering(made.slowed(site, case.slower), case.pace_sd)
    true = with_held_time(plant) if made.HELD in case.events else plant

    def record(name: str, days: int, seed: int) -> pl.DataFrame:
        seconds = 20 if case.untidy else None
        rows: pl.DataFrame = made.recorded(
            plant, case.control(true), days, seed, case.events, seconds
        )
        (made.damaged(rows) if case.untidy else rows).write_csv(folder / name)
        return rows

    rows = record("counts.csv", DAYS, 2 * seed)
    record("other.csv", OTHER_DAYS, 2 * seed + 1)
    (folder / "site.toml").write_text(made.starter_text(plant), encoding="utf-8")
    base = BaseFile.read(folder / "site.toml")
    fit = fit_to_counts(read_history([folder / "counts.csv"], base.site), base, base.site.scans)
    overall, by_level = made.mean_errors(true, fit.site, rows)
    packing = fit.site.packing.minutes_per_order / true.packing.minutes_per_order - 1
    batch = np.median(rows["batch_size"].filter(rows["batch_size"] > 0))
    found, right = (BatchCurve(s).rate(batch, true.picking.pickers) for s in (fit.site, true))
    verdict = validate(fit.site, read_history([folder / "other.csv"], fit.site)).verdict.outcome
    pace_sd, changes = fit.site.variation.pace_sd, len(fit.measures.changes)
    return Outcome(
        np.append(overall, packing), by_level, float(found / right - 1), pace_sd, changes, verdict
    )


def with_held_time(site: Site) -> Site:
    """Return the site whose dwell includes the time for which orders are held."""
    held = made.HELD_SHARE * made.HELD_MINUTES
    levels = (
        level.model_copy(update={"chute_dwell_minutes": level.chute_dwell_minutes + held})
        for level in site.congestion
    )
    return site.model_copy(update={"congestion": tuple(levels)})


def row(name: str, outcomes: Sequence[Outcome]) -> str:
    def tally(errors: Floats) -> str:
        sizes = np.abs(errors)
        return f"{np.sum(sizes <= TARGET)} of {sizes.size}, worst {sizes.max():.1%}"

    overall, by_level, curve, pace_sd, changes, verdicts = zip(*outcomes, strict=True)
    cells = (
        name,
        tally(np.concatenate(overall)),
        tally(np.concatenate(by_level)),
        tally(np.array(curve)),
        f"{np.median(pace_sd):.1%} ({min(pace_sd):.1%} to {max(pace_sd):.1%})",
        str(np.count_nonzero(changes)),
        " / ".join(str(verdicts.count(each)) for each in ("pass", "too little data", "fail")),
    )
    return f"| {' | '.join(cells)} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--random-sites", type=int, default=5, help="beside the three examples")
    parser.add_argument("--first-seed", type=int, default=100)
    parser.add_argument("--cases", nargs="+", choices=CASES, default=list(CASES))
    parser.add_argument("--each", action="store_true", help="also print each site's outcome")
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.random_sites)
    names = ["reference", "small", "wall", *map(str, seeds)]
    print("| history | means over all loads within 5% | means by level within 5% ", end="")
    print("| curve within 5% | pace_sd | false changes | pass / too little data / fail |")
    for case in options.cases:
        outcomes = []
        for seed, name in enumerate(names, options.first_seed):
            with tempfile.TemporaryDirectory() as folder:
                outcomes.append(try_case(CASES[case], named_site(name), seed, Path(folder)))
            if options.each:
                print(f"  {name}: {outcomes[-1]}", flush=True)
        print(row(case, outcomes), flush=True)


if __name__ == "__main__":
    with np.printoptions(precision=3, suppress=True, linewidth=200):
        main()
