"""How the daemon behaves."""

from policies.site.section import Section


class Daemon(Section):
    """The [daemon] section."""
