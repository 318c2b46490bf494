import threading
from functools import partial

import pytest

from dncluster.core import team


def test_results_keep_the_order_of_the_items_in_nested_calls():
    def inner(k):
        return sum(team.spread(abs, range(-k, 0), 3))

    assert team.spread(inner, range(40), 4) == [k * (k + 1) // 2 for k in range(40)]


def test_every_work_has_a_thread_of_its_own():
    for count in (1, 4, 2):
        meet = partial(threading.Barrier(count + 1).wait, 60)
        with team.alongside([meet] * count, lambda: None):
            assert 0 <= meet() <= count


def test_a_failure_on_another_thread_reaches_the_caller():
    with pytest.raises(ZeroDivisionError), team.alongside([lambda: 1 / 0], lambda: None):
        pass


def test_a_failure_of_the_caller_releases_the_others():
    free, freed = threading.Event(), []
    with pytest.raises(KeyError), team.alongside([lambda: freed.append(free.wait(60))], free.set):
        raise KeyError
    assert freed == [True]


def test_idle_threads_end():
    threads = []
    with team.alongside([lambda: threads.append(threading.current_thread())], lambda: None):
        pass
    threads[0].join(60)
    assert not threads[0].is_alive()
    assert team.spread(abs, [-1, -2], 2) == [1, 2]


def test_launched_work_leaves_the_caller_free_and_can_be_cancelled():
    go, done = threading.Event(), []
    futures = team.launch(lambda k: (go.wait(60), done.append(k), 1 / k)[2], [1, 0, 2, 4], 1)
    assert futures[2].cancel() and not done
    go.set()
    assert (futures[3].result(60), done) == (0.25, [1, 0, 4])
    assert isinstance(futures[1].exception(), ZeroDivisionError)
