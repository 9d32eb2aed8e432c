"""Drive the decision core by hand, a period at a time."""

from dataclasses import replace

from controller.core import Counts, Decider, Inputs, Memory, Staffing
from policies.files.toml_model import check_model
from policies.site import Site
from policies.site.batch_curve import BatchCurve
from tests.support.tables import ramp_tables

MONDAY_NOON = 1_767_614_400.0  # 2026-01-05 12:00 UTC
STEADY = (900, 880, 50)  # on the reference site, where the ramp tables release a middling rate


def configured(site, **sections):
    """The same site with these sections, checked as a site file is."""
    return check_model(site.model_dump(exclude_defaults=True) | sections, Site, "site.toml")


class Desk:
    """A daemon without its shells. Inputs hold until they are replaced, as they do on MQTT."""

    def __init__(self, site, tables=None, start=MONDAY_NOON, **daemon):
        self.site = configured(site, daemon=daemon)
        self.tables = tables or ramp_tables(self.site)
        self.decider = Decider(self.site, self.tables)
        self.period = 60 * site.control.period_minutes
        self.memory = Memory()
        staffing = Staffing(site.packing.packers[0], site.picking.pickers)
        self.inputs = Inputs(start - self.period, staffing=staffing)
        self._readings = 0

    @property
    def next_tick(self):
        return self.inputs.now + self.period

    def tick(self, stages=None, *, good=True, after=None, **inputs):
        """Decide a period later (or `after` seconds), with a new reading if `stages` is given."""
        now = self.next_tick if after is None else self.inputs.now + after
        if stages is not None:
            inputs["counts"] = Counts(*stages, time=now, good=good)
        self.inputs = replace(self.inputs, now=now, **inputs)
        decision, self.memory = self.decider.decide(self.memory, self.inputs)
        return decision

    def moving(self, stages=STEADY, **inputs):
        """Tick with counts that wobble around `stages`, as a running line's do."""
        self._readings += 1
        return self.tick([count + self._readings % 3 for count in stages], **inputs)


def slow_pickers(controller, periods, stages=(190, 160, 30)):
    """Yield a period's inputs at a time, from pickers who keep 75% of the curve's pace."""
    site, total = controller.site, 0
    curve, staffing = BatchCurve(site), Staffing(site.packing.packers[-1], site.picking.pickers)
    for period in range(periods):
        now = MONDAY_NOON + 60 * site.control.period_minutes * period
        counts = Counts(*(count + period % 3 for count in stages), now, True, total, total)
        yield Inputs(now, counts, staffing)
        rate = curve.rate(controller.decision.batch_size, staffing.pickers)
        total += round(0.75 * rate * site.control.period_minutes / 60)
