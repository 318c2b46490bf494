import numpy as np
import pytest

import dncluster as dn
from dncluster.posterior import sampling

from .. import toy

quietly = pytest.mark.filterwarnings("ignore::dncluster.core.errors.ConvergenceWarning")


def run(spec=None, seed=1, **settings):
    method = dn.MCMC(**{"warmup": 5, "chains": 2} | settings)
    return dn.fit(toy.network(), 3, model=spec or toy.Toy(), method=method, seed=seed)


@pytest.fixture(scope="module")
def whole():
    """A run that stores every draw."""
    return run(draws=200, chains=3)


def test_the_posterior_is_recovered_from_disguised_draws(whole):
    found, truth = whole._posterior, toy.truth(3, 12, 3, 2)
    assert found.converged
    np.testing.assert_equal(found.mean["labels"], 2 - truth["labels"])
    np.testing.assert_allclose(found.mean["positions"], truth["positions"], atol=0.02)
    np.testing.assert_allclose(found.sd["positions"], toy.NOISE, rtol=0.15)
    np.testing.assert_allclose(found.mean["shapes"], truth["shapes"][::-1], atol=0.02)
    np.testing.assert_allclose(found.mean["transitions"], truth["transitions"][::-1, ::-1])
    np.testing.assert_allclose(found.membership[0, -1], [0.7, 0, 0.3], atol=0.05)
    assert [found.lower["level"], found.upper["level"]] == pytest.approx([0.04, 3.96], abs=0.3)


def test_running_summaries_equal_those_of_the_draws(whole):
    found = whole._posterior
    best = np.unravel_index(found.trace["log_posterior"].argmax(), (3, 200))
    for name in ("positions", "centres", "effect", "level", "shapes"):
        draws = found.draws[name].astype(float)
        np.testing.assert_allclose(found.mean[name], draws.mean(axis=(0, 1)), atol=1e-5)
        np.testing.assert_allclose(found.sd[name], draws.std(axis=(0, 1), ddof=1), atol=1e-5)
        np.testing.assert_allclose(found.mode[name], draws[best], atol=1e-5)
    np.testing.assert_allclose(found.membership, np.eye(3)[found.draws["labels"]].mean(axis=(0, 1)))
    np.testing.assert_equal(found.mode["labels"], found.draws["labels"][best])
    assert list(found.trace) == ["log_posterior", "log_likelihood", "level", "fixed"]
    assert len(np.unique(found.trace["level"])) == 600


def test_a_small_store_changes_no_mean_and_is_evenly_thinned(whole):
    found = run(draws=200, chains=3, keep=30)._posterior
    np.testing.assert_equal(found.mean, whole._posterior.mean)
    np.testing.assert_equal(found.lower["level"], whole._posterior.lower["level"])
    np.testing.assert_equal(found.draws["effect"], whole._posterior.draws["effect"][:, ::20])


def test_the_store_keeps_to_its_budget(monkeypatch):
    monkeypatch.setattr(sampling, "STORE_BYTES", 20_000)
    size = sum(values.nbytes for values in run(draws=200)._posterior.draws.values())
    assert 15_000 < size <= 20_000


def test_a_store_that_cannot_be_held_is_refused():
    with pytest.raises(dn.InputError, match="smaller keep"):
        run(draws=10**12, keep=10**12)


@quietly
def test_thinning_and_warm_up_count_sweeps(whole):
    level = whole._posterior.trace["level"][:2]
    np.testing.assert_equal(run(draws=10, thin=3)._posterior.trace["level"], level[:, 2:30:3])
    later = run(draws=10, warmup=0)._posterior.trace["level"]
    np.testing.assert_equal(later[:, 5:], level[:, :5])


def test_a_run_of_no_given_length_extends_itself_until_it_converges(monkeypatch):
    monkeypatch.setattr(sampling, "FIRST_DRAWS", 30)
    found = run(toy.Toy(memory=0.5), keep=50)._posterior
    draws, stride = found.trace["level"].shape[1], found.notes["store_stride"]
    assert found.converged
    assert draws in (120, 240)
    assert 12 < found.draws["level"].shape[1] <= 25
    np.testing.assert_allclose(found.draws["level"], found.trace["level"][:, ::stride], 1e-6)
    np.testing.assert_equal(found.trace, run(toy.Toy(memory=0.5), draws=draws)._posterior.trace)


def test_extension_is_bounded_and_a_given_length_is_kept(monkeypatch):
    monkeypatch.setattr(sampling, "FIRST_DRAWS", 8)
    for draws, made in ((None, 128), (20, 20)):
        with pytest.warns(dn.ConvergenceWarning, match=rf"after {made} draws.*level.*MCMC\(draws="):
            assert not run(toy.Toy(memory=0.999), draws=draws).converged


def test_chains_that_disagree_on_the_partition_alone_have_not_converged():
    with pytest.warns(dn.ConvergenceWarning, match="disagree on the community.*fewer") as caught:
        fit = run(toy.Toy(split=True), draws=200)
    assert not fit.converged
    assert "R-hat" not in str(caught[0].message)


def test_one_draw_of_one_chain_is_a_fit_that_has_not_converged():
    with pytest.warns(dn.ConvergenceWarning, match="too few draws"):
        fit = run(draws=1, chains=1, warmup=0)
    assert fit.diagnostics["r_hat"].isna().all()
    assert fit.positions.notna().all(axis=None)


def test_a_chain_that_breaks_down_is_an_error():
    with pytest.raises(FloatingPointError, match="log_posterior is not finite"):
        run(toy.Toy(breaks=True))


def test_states_are_spread_over_the_stored_draws(whole):
    def places(count, seed):
        stored = whole._posterior.draws["level"].ravel().tolist()
        drawn = whole._distribution.draws(count, np.random.default_rng(seed))
        return np.array([stored.index(state["level"]) for state in drawn])

    assert np.bincount(places(30, 0) // 200).tolist() == [10, 10, 10]
    assert len(set(places(600, 0))) == 600
    assert len(places(700, 0)) == 700
    assert len({places(1, seed)[0] for seed in range(5)}) == 5
