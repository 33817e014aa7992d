import pytest

from tests.harness import mostly_in_soak
from tests.search.random_sessions import run_session

FOUND_FAULTS = {
    "an infeasible trial ties with the best at the largest double": 357,
    "with noise, an infeasible trial at the largest double is the best": 165,
    "the rematch overflows": 358,
    "the rematch overflows at its leader": 720,
    "no vertex leads into a thin region": 368,
    "nearly parallel constraints seem to leave nothing": 1434,
    "a noisy descent on a grid never yields": 793,
    "an estimate overflows": 15573,
    "the best is the twin of a trial that was corrected to a failure": 590,
    "the model's estimate overflows": 1573,
}


@pytest.mark.parametrize("seed", mostly_in_soak(range(50), quick=9))
def test_a_random_session_keeps_every_promise(seed):
    run_session(seed)


@pytest.mark.parametrize("seed", FOUND_FAULTS.values(), ids=list(FOUND_FAULTS))
@pytest.mark.soak
def test_a_session_that_once_failed(seed):
    run_session(seed)
