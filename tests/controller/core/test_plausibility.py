import pytest

from controller.core import Counts
from controller.core.plausibility import within_reach


@pytest.mark.parametrize(
    ("after", "reachable"),
    [
        ((1000, 1000, 500), True),
        ((1300, 1000, 500), True),
        ((700, 1000, 800), True),
        ((1000, 1000, 300), True),
        ((1500, 1000, 500), False),
        ((1000, 1000, 200), False),
        ((500, 1500, 500), False),
        ((850, 850, 500), False),
    ],
)
def test_reach_is_what_flows_under_their_limits_can_do(after, reachable):
    # The limits are 411 orders for each flow upstream and 216 packed.
    before = Counts(1000, 1000, 500, time=0)
    assert within_reach(before, Counts(*after, time=0), 0.1, 2100, 1000) == reachable
