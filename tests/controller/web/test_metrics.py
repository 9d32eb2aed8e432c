from math import isnan

from prometheus_client.parser import text_string_to_metric_families

from controller.core import Limit
from controller.setup import Setup
from controller.web.metrics import Metrics
from tests.support.made_up_deadlines import made_up_forecast
from tests.support.watched import WatchedDesk


def scrape(metrics):
    """Each value by its name without the prefix, then its labels' values in their names' order."""
    families = text_string_to_metric_families(metrics.response().body.decode())
    return {
        (sample.name.removeprefix("waveless_"), *sample.labels.values()): sample.value
        for family in families
        for sample in family.samples
    }


def measured_desk(site):
    desk = WatchedDesk(site)
    desk.metrics = Metrics()
    desk.metrics.describe(Setup.of(desk.site, desk.tables), speed=1, shadow=False)
    return desk


def test_an_idle_line_is_limited_by_orders_and_sets_off_no_alert(reference_site):
    desk = measured_desk(reference_site)
    desk.reporting(25, backlog=0, idle=True)
    served = scrape(desk.metrics)
    assert [limit for limit in Limit if served["limit", limit]] == [Limit.ORDERS]
    assert served["limit_seconds_total", "orders"] == 7200
    assert served["backlog_orders",] == served["setpoint_orders_per_hour",] == 0
    assert served["allowed_orders_per_hour",] > 0
    assert served["mode", "optimal"] == 1
    assert not any(value for (name, *_), value in served.items() if name == "alarm")


def test_the_fill_is_of_open_chutes_and_an_absent_backlog_is_not_zero(reference_site):
    desk = measured_desk(reference_site)
    busy = desk.reporting(2, backlog=None, chutes_out=440).counts.busy_chutes
    served, capacity = scrape(desk.metrics), "capacity_orders_per_hour"
    assert isnan(served["backlog_orders",])
    assert (served["chutes_out_of_service",], served["sorter_fill_ratio",]) == (440, busy / 1320)
    assert 0 < served[capacity, "in_service"] < served[capacity, "all"]


def test_a_deadline_has_series_only_while_it_is_forecast():
    metrics, odd = Metrics(), 'a "name"} 1\n\\ דואר'
    metrics.show_deadlines(made_up_forecast(["DHL", "DHL", odd, ""]))
    served, late = scrape(metrics), ("2026-01-05T15:00:00+00:00", odd)
    assert [value for key, value in served.items() if key[0] == "deadline_at_risk"] == [0, 1, 1, 0]
    assert served["deadline_late_orders", *late] == 420
    assert served["deadline_more_packers", *late] == 4
    assert served["deadline_slack_seconds", late[0], "likely", odd] == -1200

    metrics.show_deadlines(None)
    assert not any(name.startswith(("deadline_", "spare_")) for name, *_ in scrape(metrics))
