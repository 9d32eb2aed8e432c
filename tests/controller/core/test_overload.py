import pytest

from controller.core import Counts, Mode, policy
from controller.core.overload import overloads
from tests.support.decisions import STEADY, Desk


def test_a_full_sorter_is_an_overload(reference_site):
    chutes = reference_site.sorter.chutes
    full, nearly = Counts(0, 10, chutes - 10, time=0), Counts(0, 10, chutes - 11, time=0)
    assert overloads(reference_site, [full, nearly], 0) == {
        full: ("chutes", "every chute is taken")
    }


@pytest.mark.parametrize(
    ("stages", "mode"), [(STEADY, Mode.OPTIMAL), ((9000, 10, 10), Mode.FALLBACK)]
)
def test_a_decision_asks_once(reference_site, monkeypatch, stages, mode):
    desk, calls = Desk(reference_site), []
    desk.moving()
    monkeypatch.setattr(policy, "overloads", lambda *given: calls.append(1) or overloads(*given))
    assert desk.tick(stages).mode is mode
    assert len(calls) == 1
