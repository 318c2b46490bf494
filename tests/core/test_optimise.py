import numpy as np
import pytest

from dncluster.core.optimise import Anderson, Monitor


def test_the_trace_is_raw_and_only_rises_count_towards_convergence():
    monitor, bounds = Monitor(), [-110.0, -100.0, -105.0, -99.9, -99.8, -103.0, -99.7]
    rose = [monitor.record(bound, plain=False) for bound in bounds]
    assert rose == [True, True, False, True, True, False, True]
    assert (monitor.trace, monitor.best, monitor.converged(0.01)) == (bounds, -99.7, False)
    monitor.record(-99.6)
    assert [monitor.converged(tol) for tol in (0.01, 0.001)] == [True, False]
    monitor.record(-99.6)
    assert [monitor.converged(tol) for tol in (0.001, 0)] == [True, False]


@pytest.mark.parametrize("bound", [np.nan, np.inf, -np.inf])
def test_a_bound_that_is_not_finite_is_a_failure(bound):
    with pytest.raises(FloatingPointError, match="iteration 1"):
        Monitor().record(bound)


def test_anderson_crosses_a_flat_valley():
    rates, top = np.array([0.999, 0.99, 0.5]), np.array([0.5, -0.4, 0.3])
    x, anderson = np.zeros(3), Anderson(5)
    for _ in range(6):
        after = top + rates * (x - top)
        step = anderson.step(x, after, np.ones(3))
        x = after if step is None else after + step
    np.testing.assert_allclose(x, top, atol=1e-3)
