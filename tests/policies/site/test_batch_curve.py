from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

from policies.site.batch_curve import BatchCurve
from tests.support.plants import changed

POINTS = st.lists(
    st.tuples(st.sampled_from([1, 2, 10, 40]), st.integers(1, 900), st.floats(1, 3000)), max_size=8
)


def measured(site, points):
    keys = ("pickers", "batch_size", "orders_per_hour")
    curve = [dict(zip(keys, point, strict=True)) for point in points]
    return BatchCurve(changed(site, picking={"curve": curve}))


def test_the_closed_network_gives_the_rate(small_site):
    curve = BatchCurve(small_site)
    flat_out = 40 * 3600 / (24 * 3.11)
    assert curve.rate(39, 40) == pytest.approx(flat_out / 2)
    assert curve.batch_size(flat_out / 2, 40) == 39
    assert curve.rate(1, 1) == curve.rate(50, 1) == pytest.approx(flat_out / 40)


def test_a_rate_beyond_the_pickers_is_capped(small_site):
    curve = BatchCurve(small_site)
    assert curve.max_rate(10) == pytest.approx(0.95 * 10 * 3600 / (24 * 3.11))
    assert curve.batch_size(1200, 10) == curve.batch_size(float("inf"), 10) == 171
    assert curve.batch_size(1200, 1) == 1


@pytest.mark.parametrize(("rate", "pickers"), [(0, 40), (-5, 40), (float("nan"), 40), (600, 0)])
def test_no_rate_or_no_pickers_is_no_batch(small_site, rate, pickers):
    assert BatchCurve(small_site).batch_size(rate, pickers) == 0


def test_measured_points_are_kept_for_each_picker_count(small_site):
    points = [(20, 10, 300), (20, 40, 520), (40, 20, 500), (40, 80, 900)]
    curve = measured(small_site, points)
    for pickers, batch_size, rate in points:
        assert curve.rate(batch_size, pickers) == pytest.approx(rate)
        assert curve.batch_size(rate, pickers) == batch_size
    assert curve.rate(40, 20) < curve.rate(40, 30) < curve.rate(40, 40)


def test_points_carry_over_picker_for_picker(small_site):
    assert measured(small_site, [(40, 39, 800)]).rate(9, 10) == pytest.approx(200)


def test_a_dip_is_pooled_and_a_plateau_is_the_cap(small_site):
    curve = measured(small_site, [(40, 20, 500), (40, 60, 920), (40, 90, 880)])
    assert curve.rate(60, 40) == curve.rate(90, 40) == curve.max_rate(40) == pytest.approx(900)
    assert curve.batch_size(1200, 40) == 60


@given(points=POINTS, pickers=st.integers(1, 50), rate=st.floats(0, 4000))
def test_the_curve_rises_and_the_batch_is_the_nearest(small_site, points, pickers, rate):
    curve = measured(small_site, points)
    rates = [curve.rate(batch, pickers) for batch in range(max(1, 19 * (pickers - 1)) + 1)]
    assert all(later >= earlier - 1e-9 for earlier, later in pairwise(rates))
    chosen = curve.rate(curve.batch_size(rate, pickers), pickers)
    assert abs(chosen - rate) <= min(abs(other - rate) for other in rates) + 1e-6
    assert curve.batch_size(rate, pickers) <= curve.batch_size(1.1 * rate, pickers)
