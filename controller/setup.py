"""A site's controller as loaded from its files: what a reload replaces all at once."""

from dataclasses import dataclass
from pathlib import Path

import structlog

from controller.core import Controller, Decision, Inputs
from controller.core.policy import lacks_tables
from controller.core.recorder import NO_TABLES
from policies import load_site, load_tables
from policies.errors import InputError
from policies.site import Site
from policies.tables import Tables

NEEDS_TABLES = "This site needs --tables DIR. Build them with `waveless solve`."

log = structlog.get_logger()


@dataclass(frozen=True)
class Setup:
    controller: Controller
    folder: Path
    """Where the site file's relative paths start."""

    @classmethod
    def of(
        cls, site: Site, tables: Tables | None, folder: Path = Path(), *, may_record: bool = False
    ) -> "Setup":
        """Raise InputError unless the site's policy has what it needs, or it may only record."""
        if lacks_tables(site, tables) and not may_record:
            raise InputError(NEEDS_TABLES)
        # A shadow or a replay may try any tables. The daemon checks those that will command.
        return cls(Controller(site, tables, require_budget=False, may_record=may_record), folder)

    @classmethod
    def load(cls, site_file: Path, tables_dir: Path | None, *, may_record: bool = False) -> "Setup":
        site = load_site(site_file)
        if may_record and tables_dir and _awaits_tables(tables_dir):
            tables_dir = None
        tables = load_tables(tables_dir) if tables_dir else None
        return cls.of(site, tables, site_file.parent, may_record=may_record)

    @property
    def site(self) -> Site:
        return self.controller.site

    @property
    def tables(self) -> Tables | None:
        """None if the site runs a constant or CONWIP rule, or is only being recorded."""
        return self.controller.tables

    @property
    def is_recording(self) -> bool:
        return self.controller.is_recording

    @property
    def policy_id(self) -> str:
        """The tables' id, or the name of the rule."""
        if self.is_recording:
            return NO_TABLES
        return self.tables.id if self.tables else self.site.daemon.policy

    def decide(self, inputs: Inputs) -> Decision:
        """Decide. A defect in the core stops the release, and not the daemon."""
        try:
            return self.controller.decide(inputs)
        except Exception as error:
            log.exception("decision_failed")
            return self.controller.give_up(
                f"the decision failed with {type(error).__name__}; the log has the details"
            )


def _awaits_tables(folder: Path) -> bool:
    """Only an empty folder does. One that is absent or holds other files is more likely a slip."""
    try:
        return all(entry.name.startswith(".") for entry in folder.iterdir())
    except OSError:
        return False
