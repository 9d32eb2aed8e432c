"""Which client id to connect under, where the site has fixed one.

A broker gives an id to the newest connection and throws the one before out. So only a connection
that commands takes the fixed id. One that listens adds a random ending to it, unless the broker
admits no other id. Two clients that do share it would evict each other without end, so whichever is
thrown out twice in quick succession gives way.
"""

import secrets
import time

# Once may be a broker that is restarting.
_MOST_REFUSALS = _MOST_EVICTIONS = 2
# Longer than a rival's wait before it connects again.
_BRIEF_SECONDS = 5.0
# Long enough for the rival to try each of its topics, lest the eviction be put down to one.
_RETURN_SECONDS = 1.0
_FIRST_PAUSE_SECONDS, _PAUSE_GROWTH, _LAST_PAUSE_SECONDS = 30.0, 4, 86_400.0
# Long enough for the alert, which waits five minutes.
_ALARM_SECONDS = 600.0


class Identity:
    def __init__(self, name: str, fixed: str | None) -> None:
        # A broker need only accept 23 bytes.
        self.own = f"{fixed or name[:10]}-{secrets.token_hex(6)}"
        self.fixed = fixed
        self._own_is_admitted = False
        self._needs_fixed = False
        self._refusals = self._evictions = 0
        self._contested_until = 0.0
        self.pause_seconds = 0.0
        """How long to stay away before the next connection."""

    @property
    def is_contested(self) -> bool:
        return time.monotonic() < self._contested_until

    @property
    def has_another(self) -> bool:
        """Whether the fixed id is still to be tried."""
        return self.fixed is not None and self._refusals <= _MOST_REFUSALS

    def next_id(self, commanding: bool) -> str:
        is_turn = self._refusals % (_MOST_REFUSALS + 1) == _MOST_REFUSALS
        if self._own_is_admitted:
            return self.fixed if self.fixed and commanding and not self.is_contested else self.own
        return self.fixed if self.fixed and (self._needs_fixed or is_turn) else self.own

    def admitted(self, client_id: str) -> None:
        self._own_is_admitted |= client_id == self.own
        self._needs_fixed = not self._own_is_admitted

    def turned_away(self) -> None:
        self._refusals += 1

    def ended(self, client_id: str, seconds: float, *, thrown_out: bool) -> None:
        """Note the end of any try to connect. `thrown_out` is a hang-up with no known cause."""
        self.pause_seconds = 0.0
        if client_id != self.fixed:
            return
        self._evictions = self._evictions + 1 if thrown_out and seconds < _BRIEF_SECONDS else 0
        if self._evictions >= _MOST_EVICTIONS:
            growth = _PAUSE_GROWTH ** min(self._evictions - _MOST_EVICTIONS, 10)
            away = min(_FIRST_PAUSE_SECONDS * growth, _LAST_PAUSE_SECONDS)
            self._contested_until = time.monotonic() + max(away, _ALARM_SECONDS)
            self.pause_seconds = away * self._needs_fixed
        elif thrown_out and self._needs_fixed:
            self.pause_seconds = _RETURN_SECONDS
