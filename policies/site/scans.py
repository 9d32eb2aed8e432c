"""How the site's scan logs are read."""

from policies.site.section import Section


class Scans(Section):
    """The [scans] section."""
