import pytest

from policies.errors import InputError
from tests.support.decisions import configured

RULE = {"packers": 32, "orders_per_hour": 1800}


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"valid_periods": 1}, "daemon.valid_periods"),
        ({"stale_periods": 0.5}, "daemon.stale_periods"),
        ({"min_batch_size": 50, "max_batch_size": 40}, "min_batch_size .50. is above"),
        ({"override_max_batch_size": 50, "max_batch_size": 40}, "override_max_batch_size"),
        ({"min_batch_size": 900}, "above control.max_orders_per_hour"),
        ({"frozen_periods": 4, "recover_periods": 4}, "frozen_periods"),
        ({"wind_down_minutes": 8}, "before counts go stale, after 10 minutes"),
        ({"manual_control": "no"}, "daemon.manual_control"),
        ({"policy": "conwip"}, r"needs a \[\[daemon.rules\]\]"),
        ({"policy": "conwip", "rules": [RULE]}, "needs max_open_orders"),
        ({"policy": "constant", "rules": [RULE | {"max_open_orders": 9}]}, "has max_open_orders"),
        ({"policy": "constant", "rules": [RULE, RULE]}, "same packers"),
        ({"policy": "constant", "rules": [RULE | {"packers": 20}]}, "what 20 packers pack"),
        ({"rules": [RULE]}, "rules need policy"),
    ],
)
def test_settings_are_checked_against_each_other_and_the_site(reference_site, settings, message):
    with pytest.raises(InputError, match=message):
        configured(reference_site, daemon=settings)


def test_manual_control_is_off_by_default(reference_site):
    with pytest.raises(InputError, match="manual_control = true"):
        reference_site.daemon.check_override(reference_site, 50, 10)


@pytest.mark.parametrize(
    ("batch_size", "minutes"), [(-1, 10), (3, 10), (201, 10), (50, 0), (50, 61), (50, float("nan"))]
)
def test_an_override_out_of_bounds_is_refused(reference_site, batch_size, minutes):
    settings = {"manual_control": True, "min_batch_size": 5, "max_batch_size": 200}
    site = configured(reference_site, daemon=settings)
    site.daemon.check_override(site, 200, 60)
    with pytest.raises(InputError, match="An override"):
        site.daemon.check_override(site, batch_size, minutes)
