"""What a command says on stderr about the tables that it has loaded."""

from controller.core import chain_tables, reasons
from policies import Site, Tables
from waveless.output.terminal import err


def print_notices(tables: Tables | None, site: Site | None = None) -> None:
    """Advise solving again if these are chain tables, or assume values that `site` has changed."""
    changed = tables.changed_assumptions(site) if tables and site else []
    for sentence in (chain_tables.notice(tables), *reasons.assumptions(changed).values()):
        if sentence:
            err.print(sentence, soft_wrap=True)
