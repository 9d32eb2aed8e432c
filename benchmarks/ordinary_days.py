"""The daemon's core on the plant, through days of thin and heavy demand.

Each day has an idle night, half-hourly drops and peaks above capacity (`tests.support.demand`). For
each packer count this prints the gridlocks, the periods with each alarm up, the curve correction,
how the reported flow compares with the real one, and what was named as the limit. Nothing is wrong
with the plant, so every alarm is false.

With --line, the tables run on the line instead, which is quick enough to count rare gridlocks.
"""

from collections import Counter

from benchmarks.solved_site import site_parser, solved_site
from controller.core import Limit
from policies import Site, Tables
from policies.line.simulator.ordinary_days import run_days
from policies.site.calendar import DAY_MINUTES
from sim_harness.live.scenario import Event, Reported, Scenario
from sim_harness.studies.closed_loop import ClosedLoop, DaemonControl
from tests.support.demand import ordinary_demand

_DAYS_A_RUN = 364


def measure(site: Site, tables: Tables, scenario: Scenario, days: int, seed: int) -> str:
    control = DaemonControl(site, tables)
    loop, period = ClosedLoop(site, control, scenario, seed), site.control.period_minutes
    periods = round(days * DAY_MINUTES / period)
    alarms: Counter[str] = Counter()
    limits: Counter[str] = Counter()
    gridlocked = alarmed = 0
    reported, least_trim = 0.0, 1.0
    for _ in range(periods):
        gridlocked += bool(loop.run(period).gridlocked_seconds.any())
        assert control.decision is not None
        alarms.update(control.alarms.keys())
        alarmed += bool(control.alarms)
        limits[control.decision.limit or Limit.HELD] += 1
        reported += control.decision.orders_per_hour * period / 60
        least_trim = min(least_trim, control.decision.trim)

    def shares(counter: Counter[str], digits: int) -> str:
        return ", ".join(f"{name} {n / periods:.{digits}%}" for name, n in counter.most_common())

    plant = loop.plant
    return (
        f"{site.name}, {scenario.packers} packers, {periods:,} periods: {plant.gridlocks} "
        f"gridlocks in {gridlocked} periods (the budget is "
        f"{site.control.gridlock_risk * periods:.2g}), at most {plant.peak_busy_chutes:,} chutes "
        f"busy\n  alarms {alarmed / periods:.2%} ({shares(alarms, 2)}); least correction "
        f"{least_trim:.2f}; reported flow {reported / plant.counts.released_total:.1%} of the real"
        f"\n  limit: {shares(limits, 0)}"
    )


def count_on_line(site: Site, tables: Tables, packers: int, runs: int, seed: int) -> str:
    found = run_days(site, tables, packers, _DAYS_A_RUN, seed, runs)
    return (
        f"{site.name}, {packers} packers, on the line: {found.gridlocked_periods} of "
        f"{found.periods:,} periods gridlocked (the budget is "
        f"{site.control.gridlock_risk * found.periods:.3g})"
    )


def main() -> None:
    parser = site_parser(__doc__)
    parser.add_argument("--days", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--strays", action="store_true", help="1%% cancelled, and 1%% held 4 hours")
    parser.add_argument("--no-backlog", action="store_true")
    parser.add_argument("--line", type=int, metavar="YEARS")
    given = parser.parse_args()
    site, tables, crews = solved_site(given)
    strays = Event(cancelled_share=0.01, held_share=0.01, held_minutes=240)
    for packers in crews:
        busy = ordinary_demand(site, tables.certificate(packers).orders_per_hour)
        if given.line:
            print(count_on_line(busy, tables, packers, given.line, given.seed), flush=True)
            continue
        scenario = Scenario(
            packers=packers,
            demand=busy.demand,
            events=(strays,) * given.strays,
            report=Reported(backlog=not given.no_backlog),
        )
        print(measure(site, tables, scenario, given.days, given.seed), flush=True)


if __name__ == "__main__":
    main()
