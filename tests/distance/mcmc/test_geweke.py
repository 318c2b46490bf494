import pytest

from ..toys import KINDS, Kind
from .geweke import z_scores

STEPS = 1000
LIMIT = 4
# Without reach, direction changes only the row loops, which have their own tests.
CASES = [kind for kind in KINDS if kind.directed or kind == Kind("binary", True, False)]


@pytest.mark.slow
@pytest.mark.parametrize("kind", CASES, ids=str)
def test_a_sweep_keeps_the_joint_distribution(kind):
    scores = z_scores(kind, STEPS)
    assert {name: z for name, z in scores.items() if not abs(z) < LIMIT} == {}


@pytest.mark.slow
def test_it_fails_when_a_term_is_dropped():
    scores = z_scores(Kind("binary", True, True), 400, dropped=["blending_variance"])
    assert scores["blending"] < -LIMIT
