"""A site file and its tables, held to all that the daemon would hold them to."""

from dataclasses import dataclass
from pathlib import Path

from controller.core import Controller
from controller.mqtt import Broker
from policies import InputError, Site, Tables, load_site, load_tables


@dataclass(frozen=True)
class FilesCheck:
    site: Site
    controller: Controller
    warnings: tuple[str, ...]

    @property
    def tables(self) -> Tables | None:
        """Those that the daemon would use."""
        return self.controller.tables


def check_files(site_file: Path, tables_dir: Path | None, connecting: bool) -> FilesCheck:
    """Raise InputError for files that the daemon would refuse."""
    site = load_site(site_file)
    tables = load_tables(tables_dir) if tables_dir else None
    controller = Controller(site, tables, may_record=True)

    warnings = _about_tables(controller)
    if tables and not controller.tables:
        warnings.append(f"The tables go unused, since daemon.policy is {site.daemon.policy!r}.")
    if not connecting:
        try:
            Broker.from_site(site, folder=site_file.parent)
        except InputError as error:  # The password and the keys may be on the daemon's host only.
            warnings.append(f"The daemon could not connect from this machine. {error}")
    return FilesCheck(site, controller, tuple(warnings))


def _about_tables(controller: Controller) -> list[str]:
    warnings = [*controller.alarms.values(), *filter(None, [controller.notice])]
    if tables := controller.tables:
        unsolved = [str(n) for n in controller.site.staffing_levels if n not in tables.certified]
        if unsolved:
            warnings.append(
                f"The site file names {', '.join(unsolved)} packers, for which there is no table. "
                "The daemon would borrow another, with no certificate. Solve without --packers."
            )
    return warnings
