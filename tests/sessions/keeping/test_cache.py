"""Which sessions stay in memory."""

from types import SimpleNamespace

from diagopt.sessions.keeping.cache import Cache


def was_loaded(cache, name, trials):
    with cache.slot(name, 1) as slot:
        found = slot.loaded is not None
        slot.loaded = SimpleNamespace(record=SimpleNamespace(trial_count=trials))
    return found


def test_one_very_long_session_outlasts_a_look_at_another():
    cache = Cache()
    visits = [("long", 10**6), ("short", 10), ("long", 10**6), ("longer", 10**7), ("long", 10**6)]
    assert [was_loaded(cache, *visit) for visit in visits] == [False, False, True, False, False]
