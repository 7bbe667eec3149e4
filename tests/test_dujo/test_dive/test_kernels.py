import numpy as np
import pytest
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

import dujo
from dujo.dive.descent import Descent
from dujo.dive.router import Router
from dujo.dive.search import LinkSearch
from dujo.dive.traffic import traffic_of
from dujo.kernels.bellman_ford import FAR, InEdges, Trees, grow_trees, pack_costs
from dujo.routing.rates import arc_capacity, best_rates


@pytest.mark.parametrize(("count", "density"), [(1, 0), (40, 0.05), (200, 0.02), (60, 0.9)])
def test_sweeps_find_dijkstras_distances_and_parents(count, density):
    rng = np.random.default_rng(count)
    joined = np.triu(rng.random((count, count)) < density, 1)
    head, tail = np.nonzero(joined | joined.T)
    cost = rng.uniform(0, 0.4, len(tail)).astype(np.float32) * (rng.random(len(tail)) < 0.9)
    orders = rng.permutation(count).astype(np.uint32)[None]
    edges = InEdges.of(head.searchsorted(np.arange(count + 1)), tail, orders)
    trees, roots = Trees.empty(edges), rng.integers(count, size=13).astype(np.uint32)
    pack_costs(edges, trees, cost)
    grow_trees(edges, trees, roots)
    distance = trees.distance[:, :13] / FAR
    expected = dijkstra(csr_array((cost, (tail, head)), (count, count)), indices=roots).T
    np.testing.assert_allclose(distance, expected.clip(max=1), atol=1e-5)
    node, lane = np.nonzero((distance > 0) & (distance < 1))
    edge = edges.first[node] + trees.label[node, lane] % 2**edges.place_bits
    np.testing.assert_allclose(
        distance[tail[edge], lane] + cost[edge], distance[node, lane], atol=1e-5
    )


def test_equal_traffic_both_ways_is_listed_once(cities, line):
    assert 2 * len(traffic_of(cities).flow) == cities.n_flows
    assert len(traffic_of(line).flow) == line.n_flows


@pytest.fixture(params=[1.0, 0.5], ids=["both ways", "unequal"])
def router(cities, request):
    factor = np.where(cities.flows[:, 0] < cities.flows[:, 1], 1, request.param)
    problem = dujo.Problem(
        **cities._fields() | {"flow_demand_gbps": cities.flow_demand_gbps * factor}
    )
    router = Router(
        Descent(problem, traffic_of(problem), 0), dujo.match(problem, problem.rate_gbps)
    )
    router.route(np.arange(12) / 12, 0.15, 1.0)
    return router


def test_the_routers_rates_are_those_of_the_linear_program(router):
    router.settle(range(100), 1.0)
    (paths, rate_gbps), problem = router.result(), router.problem
    best_gbps = best_rates(problem, paths, arc_capacity(problem, router.links)).sum()
    assert 0.995 * best_gbps < rate_gbps.sum() <= best_gbps * (1 + 1e-9)


def test_moves_and_their_undoing_keep_the_prices_in_step_with_the_flows(router):
    before = router.links
    LinkSearch(router, router.problem.rate_gbps).run([0, 0.5], late=lambda: False)
    assert len(np.setdiff1d(router.links, before))
    held = router.held
    named = np.flatnonzero(held.resources["name"][: len(held.mate)] == np.arange(len(held.mate)))
    named = named[held.mate[named] >= 0]
    kept = held.resources["pressure"][named]
    router.prepare(router.penalty)
    np.testing.assert_allclose(kept, router.held.resources["pressure"][named], atol=1e-9)
