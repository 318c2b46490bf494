import _thread
import multiprocessing
import os
import pickle
import signal
import threading
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from dataclasses import replace

import pandas as pd
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import dncluster as dn
from dncluster.workers import WorkerPool, blas, remote

from .. import toy

CHAINS = dn.MCMC(draws=100, warmup=5, chains=4)


def run(spec=None, count=3, **arguments):
    arguments = {"method": CHAINS, "seed": 1} | arguments
    return dn.fit(toy.network(), count, model=spec or toy.Toy(), **arguments)


@pytest.fixture(scope="module")
def local():
    return run(count="auto")


@pytest.fixture
def logged(tmp_path):
    return toy.Toy(log=str(tmp_path))


@pytest.mark.parametrize("n_jobs", [2, 3, -1])
def test_one_seed_gives_one_result_whatever_n_jobs(local, n_jobs):
    toy.assert_same(run(count="auto", n_jobs=n_jobs), local)


@pytest.mark.parametrize(
    ("n_jobs", "copies", "each"), [(None, 9, 1), (4, 9, 1), (7, 9, 1), (8, 9, 2), (6, 2, 3)]
)
def test_chains_share_the_threads_as_memory_allows(logged, n_jobs, copies, each):
    run(replace(logged, copies=copies), n_jobs=n_jobs)
    assert {event["threads"] for event in logged.events("chain")} == {each}
    assert [event["threads"] for event in logged.events("start")] == [n_jobs or 1]


def test_candidates_and_their_chains_together_keep_to_the_memory(logged):
    dn.select(
        toy.network(), [2, 3, 4], model=replace(logged, copies=2), method=CHAINS, seed=1, n_jobs=8
    )
    assert {event["threads"] for event in logged.events("chain")} == {4}


def test_chains_really_run_at_once(monkeypatch):
    meeting, chain = threading.Barrier(4, timeout=60), toy.ToyModel.chain
    monkeypatch.setattr(toy.ToyModel, "chain", lambda *parts: (meeting.wait(), chain(*parts))[1])
    assert run(n_jobs=4).converged


def threads():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


@pytest.mark.skipif(not hasattr(os, "fork"), reason="this system cannot fork")
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_workers_forked_during_a_fit_get_their_blas_threads_back():
    if not threads():
        pytest.skip("this BLAS has no threads to control")
    with (
        threadpool_limits(2, "blas"),
        ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as pool,
    ):
        run(executor=pool)
        assert pool.submit(threads).result() == {2}


@pytest.mark.parametrize("remote_workers", [False, True])
def test_a_fit_ends_when_its_executor_cancels_its_tasks(remote_workers):
    class Closing(ThreadPoolExecutor):
        def submit(self, *call):
            super().submit(held.wait, 60)
            future = super().submit(*call)
            self.shutdown(wait=False, cancel_futures=True)
            return future

    held, closing = threading.Event(), Closing(1)
    wrapped = type("Wrapped", (Executor,), {"submit": staticmethod(closing.submit)})()
    with pytest.raises(RuntimeError, match="cancelled tasks of this fit"):
        run(executor=wrapped if remote_workers else closing)
    held.set()


def test_blas_has_one_thread_until_its_last_user_ends():
    if not threads():
        pytest.skip("this BLAS has no threads to control")
    with threadpool_limits(2, "blas"):
        first, second = blas.one_thread(), blas.one_thread()
        first.__enter__(), second.__enter__()
        first.__exit__(None, None, None)
        assert threads() == {1}
        second.__exit__(None, None, None)
        assert threads() == {2}


@pytest.fixture
def ctrl_c():
    """A process that a shell starts in the background ignores Ctrl-C."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.mark.parametrize("n_jobs", [None, 2])
def test_ctrl_c_stops_every_chain(ctrl_c, monkeypatch, n_jobs):
    advance, once, steps = toy.ToyChain.advance, threading.Lock(), []

    def interrupting(chain, sweeps, warmup):
        steps.append(sweeps)
        if chain.sweeps > 100 and once.acquire(blocking=False):
            _thread.interrupt_main()
        advance(chain, sweeps, warmup)

    monkeypatch.setattr(toy.ToyChain, "advance", interrupting)
    with pytest.raises(KeyboardInterrupt):
        run(toy.Toy(pause=0.002), method=dn.MCMC(warmup=10**9), n_jobs=n_jobs)
    ours = [thread for thread in threading.enumerate() if thread.name.startswith("dncluster")]
    for thread in ours:
        thread.join(60)
    assert not any(thread.is_alive() for thread in ours)
    assert max(steps) <= 50


def test_a_failure_stops_the_other_tasks():
    began, ended = threading.Event(), threading.Event()

    def task(pool, fails):
        if fails:
            began.wait(60)
            raise ArithmeticError
        try:
            began.set()
            while not ended.wait(0.001):
                pool.tick(0)
        finally:
            ended.set()

    with pytest.raises(ArithmeticError):
        WorkerPool(toy.Toy()._bind(toy.network()._dyads), 2, 2).map(task, [False, True])
    assert ended.wait(60)


def test_a_thread_pool_gives_the_local_result_and_stays_open(local):
    with ThreadPoolExecutor(2) as pool:
        toy.assert_same(run(count="auto", executor=pool), local)
        assert pool.submit(int).result() == 0


def assert_bound_once_by_each_worker(spec):
    workers = [event["pid"] for event in spec.events("bind") if event["pid"] != os.getpid()]
    assert 0 < len(workers) == len(set(workers))
    assert {event["pid"] for event in spec.events("start") + spec.events("chain")} <= set(workers)


@pytest.fixture
def attached(monkeypatch):
    """For each task sent, whether the network went with it."""
    sent, begin = [], remote._Call.__init__

    def noting(call, ticket, *rest):
        sent.append(ticket.dyads is not None)
        begin(call, ticket, *rest)

    monkeypatch.setattr(remote._Call, "__init__", noting)
    return sent


@pytest.mark.slow
def test_processes_give_the_local_result_and_read_the_network_once(local, logged, attached):
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        toy.assert_same(run(logged, "auto", executor=pool), local)
    assert_bound_once_by_each_worker(logged)
    assert attached and not any(attached)


class Distant(Executor):
    """One worker that shares no objects with its caller, and may be lost on one candidate."""

    def __init__(self, lost_on=None):
        self.lost_on = lost_on

    def submit(self, work, call):
        future = Future()
        if (
            isinstance(call.item, tuple)
            and getattr(call.item[0], "n_communities", 0) == self.lost_on
        ):
            future.set_exception(ConnectionError("the worker died"))
        else:
            future.set_result(pickle.loads(pickle.dumps(work(pickle.loads(pickle.dumps(call))))))
        return future


def test_a_worker_without_our_files_is_sent_the_network(local, monkeypatch, attached):
    monkeypatch.setattr(remote, "_read", lambda path: None)
    monkeypatch.setattr(remote, "_TASK_SECONDS", 0)
    toy.assert_same(run(count="auto", executor=Distant()), local)
    assert 0 < sum(attached) <= 4 < 30 < len(attached)


def test_a_lost_worker_costs_only_its_candidate():
    with pytest.warns(dn.SelectionWarning, match="the worker died"):
        found = dn.select(toy.network(), range(2, 6), model=toy.Toy(), executor=Distant(5))
    assert found.table["error"].notna().tolist() == [False, False, False, True]
    with pytest.raises(ConnectionError):
        run(executor=Distant(3))


@pytest.fixture(scope="module")
def client():
    distributed = pytest.importorskip("distributed")
    psutil = pytest.importorskip("psutil")
    # The scheduler serves HTTP even with no dashboard, so that gets a free loopback port.
    with (
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        ours = [psutil.Process(), *psutil.Process().children(recursive=True)]
        sockets = [socket for process in ours for socket in process.net_connections()]
        assert {one.laddr.ip for one in sockets if one.status == "LISTEN"} == {"127.0.0.1"}
        yield client


def held():
    return len(remote._held)


@pytest.mark.slow
@pytest.mark.parametrize("wrap", [lambda client: client, lambda client: client.get_executor()])
def test_dask_gives_the_local_result_and_gets_the_network_once(
    client, wrap, local, logged, attached
):
    toy.assert_same(run(logged, "auto", executor=wrap(client)), local)
    assert_bound_once_by_each_worker(logged)
    assert attached and not any(attached)
    assert set(client.run(held).values()) == {0}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_dask_selects_among_the_real_models_as_a_local_run_does(client):
    def select(**where):
        chains = {"distance": dn.MCMC(draws=20, warmup=10, chains=2)}
        return dn.select(dn.datasets.sampson(), [2, 3, 50], method=chains, seed=1, **where)

    there, here = select(executor=client), select()
    pd.testing.assert_frame_equal(there.table, here.table, check_exact=True)
    assert len(here.fits) == 4
    for key, fit in here.fits.items():
        toy.assert_same(there.fits[key], fit)
