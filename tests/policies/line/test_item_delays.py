import pytest

from policies.errors import InputError
from policies.line.item_delays import item_delays, zone_delays
from policies.site import Site

GAMMA = 0.5772157
ZONES = [
    {"name": "near", "share": 0.5, "location_minutes": [10, 30], "scale_minutes": [2, 2]},
    {"name": "mid", "share": 0.3, "location_minutes": [14, 21], "scale_minutes": [2, 2]},
    {"name": "far", "share": 0.2, "location_minutes": [20, 25], "scale_minutes": [4, 2]},
]


@pytest.fixture(scope="module")
def site(small_site):
    return Site.model_validate(small_site.model_dump() | {"zones": ZONES})


def test_each_item_waits_for_the_slowest_of_its_own_order(site):
    assert item_delays(site, ["near", "mid", "near"], 0) == pytest.approx([4, 0, 4])
    assert item_delays(site, ["near", "far"], 0) == pytest.approx([10 + 2 * GAMMA, 0])
    assert item_delays(site, ["near", "far"], 1) == pytest.approx([0, 5])


def test_the_zone_table_less_its_least_gives_an_orders_delays(site):
    table = zone_delays(site, 0)
    assert table == pytest.approx({"near": 10 + 2 * GAMMA, "mid": 6 + 2 * GAMMA, "far": 0})
    assert [table["near"] - table["mid"], 0] == pytest.approx(item_delays(site, ["near", "mid"], 0))


def test_a_site_without_zones_has_no_delays(small_site):
    assert zone_delays(small_site, 0) == {}


@pytest.mark.parametrize(("zone", "level"), [("attic", 0), ("near", 2), ("near", -1)])
def test_an_unknown_zone_or_level_is_refused(site, zone, level):
    with pytest.raises(InputError, match=r"no zone 'attic'|not one of 0 to 1"):
        item_delays(site, [zone], level)
