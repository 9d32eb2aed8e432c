"""Values that the daemon would take, but that more likely come from a wrong tag or unit."""

from controller.core.plausibility import most_in_transit
from controller.intake.readings import Readings
from policies.site import Site
from policies.tables import Tables

# A busy day may beat the site file's figures, but hardly twice over. Items counted as orders do.
_MARGIN = 2


def unlikely_values(site: Site, tables: Tables | None, readings: Readings) -> list[str]:
    found = []
    if counts := readings.counts():
        if counts.busy_chutes > site.sorter.chutes:
            found.append(
                f"The counts put {counts.busy_chutes:,} orders in {site.sorter.chutes:,} chutes. "
                "Check sorter.chutes, and that the gateway counts orders rather than items."
            )
        most = most_in_transit(site)
        if counts.in_transit > _MARGIN * most:
            found.append(
                f"in_transit is {counts.in_transit:,}, but even the highest release rate would "
                f"leave only about {most:,.0f} orders in transit. Check that the gateway counts "
                "orders from their first pick, and neither items nor the backlog. If it does, "
                "raise control.max_orders_per_hour or time_to_chute_minutes to suit the line."
            )
    closure = readings.report("chutes_out_of_service")
    if closure and (closure.value or 0) > site.sorter.chutes:
        found.append(
            f"chutes_out_of_service is {closure.value:,}, of only {site.sorter.chutes:,} chutes. "
            "Check its tag, and sorter.chutes."
        )
    staffing = readings.staffing()
    if tables and staffing and staffing.packers > tables.certified[-1]:
        found.append(
            f"{staffing.packers:,} packers are reported, but the largest table is for "
            f"{tables.certified[-1]}, and the rest would go unused. Check the value, or add it to "
            "packing.packers and solve again."
        )
    return found
