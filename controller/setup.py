"""A site, its tables and the decision function for them: what a reload replaces all at once."""

from dataclasses import dataclass
from pathlib import Path

import structlog

from controller.core import Decider, Decision, Inputs, Memory, Mode
from policies import load_site, load_tables
from policies.errors import InputError
from policies.site import Site
from policies.tables import Tables

log = structlog.get_logger()


@dataclass(frozen=True)
class Setup:
    site: Site
    tables: Tables | None
    """None if the site runs a constant or CONWIP rule."""
    decider: Decider
    policy_id: str
    """The tables' id, or the name of the rule."""
    folder: Path
    """Where the site file's relative paths start."""

    @classmethod
    def of(cls, site: Site, tables: Tables | None, folder: Path = Path()) -> "Setup":
        """Raise InputError unless the site's policy has what it needs."""
        if site.daemon.policy != "optimal":
            return cls(site, None, Decider(site, None), site.daemon.policy, folder)
        if tables is None:
            raise InputError("This site needs --tables DIR. Build them with `waveless solve`.")
        tables.check_site(site)
        return cls(site, tables, Decider(site, tables), tables.id, folder)

    @classmethod
    def load(cls, site_file: Path, tables_dir: Path | None) -> "Setup":
        site = load_site(site_file)
        return cls.of(site, load_tables(tables_dir) if tables_dir else None, site_file.parent)

    def decide(self, memory: Memory, inputs: Inputs) -> tuple[Decision, Memory]:
        """Decide. A defect in the core stops the release, and not the daemon."""
        try:
            return self.decider.decide(memory, inputs)
        except Exception as error:
            log.exception("decision_failed")
            cause = f"the decision failed with {type(error).__name__}; the log has the details"
            return self._release_nothing(cause), Memory()

    def _release_nothing(self, cause: str) -> Decision:
        return Decision(
            mode=Mode.FALLBACK,
            orders_per_hour=0.0,
            batch_size=0,
            reason=f"Releasing nothing: {cause}.",
            valid_seconds=self.site.daemon.valid_seconds(self.site),
            packers=0,
            pickers=0,
            level=None,
            alarms={"decision_failed": f"No setpoint but zero is safe: {cause}."},
        )
