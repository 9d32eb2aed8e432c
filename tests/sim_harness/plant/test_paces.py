"""The plant's wandering pace, as it shows in the counts and scans."""

import numpy as np
import pytest

from sim_harness.plant import Conditions, Plant
from tests.support.plants import changed, one_level, order_times, sampled

CREW = Conditions(packers=14, pickers=40)
VARIATION = {"pace_sd": 0.1, "memory_minutes": 240}


@pytest.fixture(scope="module")
def large_site(small_site):
    """Large and quick enough for its counts to show the pace of the moment."""
    sections = {"sorter": {"chutes": 20_000}, "packing": {"cycle_cv": 0}, "variation": VARIATION}
    return one_level(small_site, to_chute=8, dwell=8, **sections)


def test_a_steady_site_keeps_its_course(small_site):
    """These are the counts of the plant before it could wander."""
    for site in (small_site, changed(small_site, variation={"pace_sd": 0, "memory_minutes": 30})):
        plant = Plant(site, seed=3)
        for step in range(20_000):
            plant.advance(5, 15 + step % 5, Conditions(14, 40, dwell=1.1, picking=1.07))
        assert plant.counts == (164, 168, 14, 911_468, 911_122)


def test_steps_and_stops_do_not_change_the_wander(small_site):
    whole, pieces = (Plant(changed(small_site, variation=VARIATION), seed=3) for _ in range(2))
    whole.advance(700, 15, CREW)
    sampled(pieces, 350, 15, CREW, every=0.7)
    pieces.advance(33.3, 15, Conditions(0, 0))
    sampled(pieces, 350, 15, CREW, every=0.35)
    assert whole.counts == pieces.counts


def test_each_stage_wanders_by_itself_as_the_site_says(large_site):
    plant = Plant(large_site, record_scans=True)
    plant.advance(40_000, 100, Conditions(400, 50))
    passages = order_times(plant)
    span = (passages[0] // 20).astype(int)
    totals = [*(np.bincount(span, stage) for stage in np.diff(passages, axis=0)), [20] * 2000]
    times = np.log([total[:1990] / np.bincount(span)[:1990] for total in totals])
    assert times.std(axis=1) == pytest.approx([0.1] * 4, rel=0.12)
    assert np.abs(np.corrcoef(times) - np.eye(4)).max() < 0.25
    a_memory_later = np.corrcoef(times[3, 12:], times[3, :-12])[0, 1]
    assert a_memory_later == pytest.approx(np.exp(-1), abs=0.12)


def test_a_new_plant_has_any_pace_and_a_branch_has_its_parents(large_site):
    def released(plant, minutes):
        before = plant.counts.released_total
        plant.advance(minutes, 400, Conditions(400, 200))
        return np.log(plant.counts.released_total - before)

    assert np.std([released(Plant(large_site, seed), 10) for seed in range(40)]) > 0.08
    parent = Plant(large_site)
    parent.advance(60, 400, Conditions(400, 200))
    twins = [parent.branch(seed) for seed in range(40)]
    soon, _, later = (np.std([released(twin, span) for twin in twins]) for span in (10, 480, 10))
    assert soon < 0.04
    assert later > 0.08
