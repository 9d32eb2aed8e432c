"""What stands in for the decision while a site has no tables: its line is only recorded.

The site file is not yet fitted, so nothing here rests on its sizes, times or rates. The mode is
always `paused`, and the alarms say what would spoil the fit or the tables that follow it.
"""

from functools import partial

from controller.alarms import Alarm, Alarms
from controller.core import reasons
from controller.core.decision import Decision, Limit, Mode
from controller.core.extremes import Extremes
from controller.core.inputs import Counts, Inputs, Staffing
from controller.core.memory import Memory, track_stop, working_seconds
from controller.core.outlook import Planner
from controller.core.reports import believed_backlog, believed_closure
from controller.core.soundness import examine
from controller.core.trust import Fault
from policies.site import Site

NO_TABLES = "none"
"""In place of the tables' id."""
REASON = "Only recording the line: there are no tables yet, so no rate is advised."
NEXT_STEPS = (
    "See that `sorter.chutes` is right. After about three days of work, run `waveless fit "
    "STATE_DIR --site site.toml --out site.toml` and `waveless solve site.toml --out tables`. Then "
    "reload the daemon or, if it runs without `--tables`, restart it with that flag."
)

# A line in a full stop need not send counts, nor move them.
_EXCUSED_BY_A_STOP = Fault.MISSING, Fault.STALE, Fault.FROZEN


class Recorder:
    """Like `Decider`, it keeps no state between calls."""

    def __init__(self, site: Site) -> None:
        self._site = site
        self._planner = Planner(site, horizon_minutes=0.0)

    def decide(self, memory: Memory, inputs: Inputs) -> tuple[Decision, Memory]:
        """Return the verdict on these inputs, and the memory for the next."""
        site, counts, last = self._site, inputs.counts, memory.trust.latest
        outlook = self._planner.outlook(inputs)
        stop = track_stop(memory, inputs.now, outlook.stopped)
        age = partial(working_seconds, stop, inputs.now)
        backlog, _ = believed_backlog(site, inputs, age)
        closure, _ = believed_closure(site, memory.closure, inputs, age)
        counts_age = age(counts.time) if counts else 0.0
        worked = age(last.time) - counts_age if last else 0.0
        trust, soundness = examine(site, memory.trust, memory.soundness, counts, counts_age, worked)
        extremes = memory.extremes.after(trust.counts, inputs.staffing)

        alarms = _incomplete(trust.counts, inputs.staffing) | _contradicted(site, extremes)
        if not (outlook.stopped and trust.fault in _EXCUSED_BY_A_STOP):
            alarms |= reasons.about_counts(trust, backlog)
        staffing = inputs.staffing or Staffing(0)
        decision = Decision(
            mode=Mode.PAUSED,
            orders_per_hour=0.0,
            batch_size=0,
            reason=REASON,
            valid_seconds=site.daemon.valid_seconds(site),
            packers=staffing.packers,
            pickers=staffing.pickers or 0,
            level=None,
            line_stopped=outlook.stopped,
            next_change=outlook.next_change,
            alarms=alarms,
            limit=Limit.STOPPED if outlook.stopped else Limit.HELD,
            allowed_orders_per_hour=0.0,
            backlog=backlog,
            chutes_out=closure.chutes,
        )
        return decision, Memory(
            trust=trust, stop=stop, closure=closure, soundness=soundness, extremes=extremes
        )


def _incomplete(counts: Counts | None, staffing: Staffing | None) -> Alarms:
    lacks = []
    if counts and counts.released_total is None and counts.packed_total is None:
        lacks.append(
            "The counts carry neither `released_total` nor `packed_total`, so `waveless fit` can "
            "make nothing of this recording: publish both with the counts."
        )
    if staffing is None:
        lacks.append(
            "No packers have been reported, so `waveless fit` cannot find the packing cycle: "
            "publish them, retained, on the staffing topic."
        )
    return Alarm.RECORDING_INCOMPLETE.saying(" ".join(lacks)) if lacks else {}


def _contradicted(site: Site, seen: Extremes) -> Alarms:
    claims = (
        ("sorter.chutes", site.sorter.chutes, seen.busy_chutes, "chutes have been busy at once"),
        ("packing.packers", site.staffing_levels[-1], seen.packers, "packers have been at work"),
        (
            "control.max_orders_per_hour",
            site.control.max_orders_per_hour,
            seen.packed_per_hour,
            "orders have been packed in an hour",
        ),
    )
    found = [
        f"`{key}` allows for {stated:,.0f}, but {most:,} {what}."
        for key, stated, most, what in claims
        if most > stated
    ]
    if not found:
        return {}
    return Alarm.SITE_FILE_CONTRADICTED.saying(f"{' '.join(found)} Mend the site file and reload.")
