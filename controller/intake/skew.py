"""Tells a gateway's wrong clock from readings that are held up, as far as that can be told.

A queue whose lag grows or shrinks shows itself. One that lags steadily looks just like a wrong
clock, so the daemon only reports the offset, and the engineer confirms it in the site file.
"""

from policies.site import Site
from policies.site.gateways import Source

# Delays on the way are far shorter than this, so it takes a wrong clock or a real hold-up.
_ALARM_SECONDS = 60
# Stamps in whole seconds keep step to within this, and it takes a few times as long to be sure.
_JITTER_SECONDS = 1.2
_SURE_AFTER_SECONDS = 3.0
_JITTER_SHARE = 0.02


class SkewWatch:
    """Times are wall-clock seconds."""

    def __init__(self, site: Site, source: Source, is_standard: bool) -> None:
        self._source = source
        self._section = "[mqtt]" if is_standard else "its [[mqtt.inputs]]"
        worrying = min(_ALARM_SECONDS, site.daemon.stale_seconds(site))
        self._limit = max(worrying, site.mqtt.clock_tolerance_seconds)
        self._first: tuple[float, float] | None = None
        """The time and the lag of the first of a run of readings that are out."""
        self._steady: bool | None = None

    @property
    def undecided(self) -> bool:
        """Whether the stamps are out, and it is too soon to say whether they keep step."""
        return self._first is not None and self._steady is None

    def hear(self, stamp: float, now: float) -> str | None:
        """Take a live reading's stamp. Return a sentence if it is far from our clock."""
        lag = now - stamp
        if abs(lag) <= self._limit:
            self._first = self._steady = None
            return None
        since, first_lag = self._first = self._first or (now, lag)
        if now - since >= _SURE_AFTER_SECONDS:
            self._steady = abs(lag - first_lag) <= _JITTER_SECONDS + _JITTER_SHARE * (now - since)
            self._first = now, lag
        if lag > 0 and self._source.holds_values and not self._steady:
            return None  # a value that has not changed for long may well have an old stamp
        return (
            f"Readings on {self._source.topic} are stamped {abs(lag):,.0f} s in the "
            f"{'past' if lag > 0 else 'future'}. {self._advice(lag)}"
        )

    def _advice(self, lag: float) -> str:
        if self._steady is False:
            return (
                "The stamps do not keep step with our clock, so the readings are held up on the "
                "way, or the gateway is stuck. If each stamp is its value's last change, set "
                "changes_only = true."
            )
        behind = self._source.clock_behind_seconds + lag
        finding = "The stamps keep step with our clock, so" if self._steady else "Perhaps"
        return (
            f"{finding} a clock or a time zone is wrong, though a queue with a steady lag looks "
            "the same. Set the clock or mqtt.time_zone, or confirm that the readings are current "
            f"with clock_behind_seconds = {behind:.0f} in {self._section}."
        )
