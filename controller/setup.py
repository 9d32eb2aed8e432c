"""A site's controller as loaded from its files: what a reload replaces all at once."""

from dataclasses import dataclass
from pathlib import Path

import structlog

from controller.core import Controller, Decision, Inputs
from policies import load_site, load_tables
from policies.errors import InputError
from policies.site import Site
from policies.tables import Tables

log = structlog.get_logger()


@dataclass(frozen=True)
class Setup:
    controller: Controller
    folder: Path
    """Where the site file's relative paths start."""

    @classmethod
    def of(cls, site: Site, tables: Tables | None, folder: Path = Path()) -> "Setup":
        """Raise InputError unless the site's policy has what it needs."""
        if site.daemon.policy == "optimal" and tables is None:
            raise InputError("This site needs --tables DIR. Build them with `waveless solve`.")
        # A shadow or a replay may try any tables. The daemon checks those that will command.
        return cls(Controller(site, tables, require_budget=False), folder)

    @classmethod
    def load(cls, site_file: Path, tables_dir: Path | None) -> "Setup":
        site = load_site(site_file)
        return cls.of(site, load_tables(tables_dir) if tables_dir else None, site_file.parent)

    @property
    def site(self) -> Site:
        return self.controller.site

    @property
    def tables(self) -> Tables | None:
        """None if the site runs a constant or CONWIP rule."""
        return self.controller.tables

    @property
    def policy_id(self) -> str:
        """The tables' id, or the name of the rule."""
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
