"""The shift calendar."""

from policies.site.section import Section


class Calendar(Section):
    """The [calendar] section."""

    def staffing_levels(self) -> tuple[int, ...]:
        return ()
