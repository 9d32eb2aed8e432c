import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from policies.line.transit import transit_model
from tests.support.plants import one_level


@given(to_chute=st.floats(3, 200), dwell=st.floats(2, 120), size=st.integers(2, 40))
def test_derived_zones_reproduce_any_means(small_site, to_chute, dwell, size):
    site = one_level(small_site, to_chute, dwell, orders={"size_shares": {2: 0.5, size + 1: 0.5}})
    transit = transit_model(site)
    assert transit.order_means(0) == pytest.approx((to_chute, dwell), 1e-3)
    assert transit.earliest[0] == to_chute / 4


def test_one_zone_gives_the_textbook_gumbel_means(small_site):
    zone = {"name": "A", "share": 1, "location_minutes": [30], "scale_minutes": [4]}
    pairs = {"size_shares": {2: 1}}
    transit = transit_model(one_level(small_site, zones=[zone], orders=pairs))
    mean, half_range = 30 + 4 * np.euler_gamma, 4 * np.log(2)
    assert transit.zones == ("A",)
    assert transit.mean_minutes[0, 0] == pytest.approx(mean)
    assert transit.order_means(0) == pytest.approx((mean - half_range, 2 * half_range))
