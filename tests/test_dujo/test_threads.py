"""Threads change no result, end with their call, and yield to Ctrl-C."""

import functools
import multiprocessing
import os
import pickle
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import AsyncVectorEnv, SyncVectorEnv

import dujo
import leoenv
from dujo import threads
from dujo.bounds import relaxation
from dujo.chains import packing, table
from dujo.routing import searches


@pytest.fixture(scope="module")
def problem():
    return leoenv.load_scenario("small").draw(0).problem()


@pytest.fixture
def started(monkeypatch):
    """Work of any size is shared, in many pieces. Lists the threads that start."""
    monkeypatch.setattr(searches, "_THREADED_WORK", 1)
    monkeypatch.setattr(searches, "_PIECE_WORK", 500)
    monkeypatch.setattr(relaxation, "_THREADED_LINKS", 0)
    seen, start = [], threading.Thread.start
    monkeypatch.setattr(threading.Thread, "start", lambda self: (seen.append(self), start(self)))
    return seen


def prices_of(problem):
    return np.random.default_rng(0).integers(0, 3, problem.n_arcs) / 16


def planned(method):
    def call(problem, threads):
        plan = dujo.METHODS[method](problem, dujo.Options(iterations=20, threads=threads))
        steps = plan.history and (plan.history.dual_gbps.tolist(), list(plan.history.seconds))
        return plan.links.tolist(), plan.flows, plan.prices.tolist(), plan.upper_bound_gbps, steps

    return call


CALLS = {
    **{method: planned(method) for method in ("dujo", "dujo-avg", "chains")},
    "relax": lambda p, **k: dujo.relax(p, prices_of(p), **k).supergradient.tolist(),
    "upper_bound": lambda p, **k: dujo.upper_bound(p, prices_of(p) / 50, **k),
    "lagrangian_bound": lambda p, **k: dujo.lagrangian_bound(p, prices_of(p), **k),
    "tighten_bound": lambda p, **k: dujo.tighten_bound(p, iterations=20, **k),
    "certify": lambda p, **k: dujo.certify(p, prices_of(p), **k).record(),
    "descend_chains": lambda p, **k: dujo.descend_chains(p, iterations=9, **k).value.tolist(),
}


@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
def test_any_number_of_threads_gives_one_result(problem, started, call):
    expected = call(problem, threads=1)
    assert not started
    assert call(problem, threads=2) == call(problem, threads=5) == expected
    assert started
    assert not any(thread.is_alive() for thread in started)
    with pytest.raises(dujo.InputError, match="'threads' is 0"):
        call(problem, threads=0)


def test_a_small_matching_is_done_once_beside_the_searches(problem, monkeypatch):
    expected, match, calls = CALLS["relax"](problem, threads=1), relaxation.match_checked, []
    monkeypatch.setattr(searches, "_THREADED_WORK", 1)
    monkeypatch.setattr(relaxation, "match_checked", lambda *a: calls.append(a) or match(*a))
    assert CALLS["relax"](problem, threads=2) == expected
    assert len(calls) == 1


def test_the_size_of_a_piece_changes_no_chain(problem, monkeypatch):
    expected = CALLS["chains"](problem, 1)
    monkeypatch.setattr(table, "_BATCH_LINKS", 0)
    monkeypatch.setattr(packing, "BATCH_CHAINS", 3)
    assert CALLS["chains"](problem, 1) == expected


def test_a_method_can_be_sent_to_a_worker(problem):
    sent = pickle.loads(pickle.dumps(dujo.METHODS["mrate"]))
    assert sent(problem, dujo.Options()).flows == dujo.solve(problem, "mrate").flows


@pytest.mark.skipif(not hasattr(os, "fork"), reason="this system cannot fork")
def test_the_default_is_the_free_cores_and_one_in_a_worker(monkeypatch):
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    monkeypatch.setattr(threads, "free_cores", lambda: 6)
    assert threads.thread_count() == 6
    monkeypatch.setenv("OMP_NUM_THREADS", "4")
    assert threads.thread_count() == 4
    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(threads.thread_count).result() == 1
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply(threads.thread_count) == 1


@pytest.mark.skipif(not hasattr(os, "fork"), reason="this system cannot fork")
def test_a_vector_environment_forks_after_a_threaded_solve(problem, started):
    dujo.solve(problem, "dujo-avg", iterations=3, threads=2)
    assert started
    makers = [functools.partial(gymnasium.make, "leoenv:LeoDualAscentSmall-v0")] * 2
    here = SyncVectorEnv(makers)
    action = np.zeros(here.action_space.shape, np.float32)
    here.reset(seed=1)
    expected = here.step(action)[:2]
    with dujo.use_threads(2):  # so that the children start threads of their own
        forked = AsyncVectorEnv(makers, context="fork")
    try:
        forked.reset_async(seed=1)
        forked.reset_wait(timeout=60)
        forked.step_async(action)
        assert data_equivalence(forked.step_wait(timeout=60)[:2], expected, exact=True)
    finally:
        forked.close(terminate=True)


@pytest.fixture
def press_ctrl_c():
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield lambda: os.kill(os.getpid(), signal.SIGINT)
    signal.signal(signal.SIGINT, before)


def test_ctrl_c_ends_a_solve_within_an_iteration(problem, started, monkeypatch, press_ctrl_c):
    pieces, kernel = [], searches.dijkstra_paths

    def slow(*arguments):
        pieces.append(threading.get_ident())
        if len(pieces) == 1:
            press_ctrl_c()
        time.sleep(0.05)
        return kernel(*arguments)

    dujo.relax(problem, prices_of(problem))
    monkeypatch.setattr(searches, "dijkstra_paths", slow)
    with pytest.raises(KeyboardInterrupt):
        dujo.solve(problem, threads=2)
    assert len(pieces) < len(np.unique(problem.flows[:, 0])) / 2
    assert started
    assert not any(thread.is_alive() for thread in started)


@pytest.mark.parametrize("caller_waits", [False, True])
def test_ctrl_c_reaches_a_long_item_on_another_thread(started, press_ctrl_c, caller_waits):
    begun, finished = threading.Barrier(2, timeout=60), []

    def item(_):
        begun.wait()
        if threading.current_thread() in started:
            time.sleep(0.05)
            press_ctrl_c()
        elif caller_waits:
            return
        for _ in range(3000):
            threads.stop_point()
            time.sleep(0.01)
        finished.append(True)

    with pytest.raises(KeyboardInterrupt), dujo.use_threads(2):
        threads.in_threads(item, range(2))
    assert not finished
    assert not started[0].is_alive()
    threads.stop_point()  # later work is not stopped


def test_an_error_on_any_thread_reaches_the_caller():
    with pytest.raises(ZeroDivisionError), dujo.use_threads(3):
        threads.in_threads(lambda k: 1 / (k - 7), range(20))
