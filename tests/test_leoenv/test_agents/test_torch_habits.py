"""What users of PyTorch and PyTorch Geometric do, against each kind of network."""

import copy
import logging
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache

import gymnasium
import numpy as np
import pytest
import torch
import torch_geometric.transforms as T
from torch import nn
from torch.nn.utils import parametrize, prune
from torch_geometric.data import Data
from torch_geometric.nn import SAGEConv

import dujo
import leoenv
from leoenv import agents, train
from leoenv.agents.checkpoint import Checkpoint, load_checkpoint, restore_weights, save_checkpoint
from leoenv.agents.gnn_temporal.features import link_graph
from leoenv.agents.inference import graph_for
from leoenv.temporal import simulate
from leoenv.train.trainer.fitting import fit
from leoenv.train.trainer.mix import Mix
from leoenv.train.trainer.optimizer import Muon

SIZE = agents.EncoderSettings(rounds=2, terminal_width=16)  # the widths of the fused kernels
CONFIG = train.PredictorConfig(
    scenarios=[{"name": "tiny"}],
    dataset={"train": 2, "validation": 0, "test": 0},
    training={"steps": 3, "validation_snapshots": 1},
)


class OwnNetwork(nn.Module):
    """A user's own, for the arcs' graph with one column, or the terminals' with two."""

    def __init__(self, columns, inputs):
        super().__init__()
        self.convolution, self.head = SAGEConv(inputs, 8), nn.Linear(8, columns)

    def forward(self, data):
        scores = self.head(self.convolution(data.x, data.edge_index).tanh())
        return scores if scores.shape[1] == 2 else scores[data.edge_index].diff(dim=0)[0, :, 0]


@cache
def problem(name="tiny"):
    return leoenv.load_scenario(name).snapshot()


@cache
def horizon():
    env = gymnasium.make("LeoTemporal-v1", scenario="tiny", max_links=256).unwrapped
    env.reset(seed=0)
    return env.situation.horizon


@dataclass(frozen=True)
class Kind:
    """A network, its input, the public way to use it, and the path of one of its linear layers."""

    make: Callable
    graph: Callable
    use: Callable
    layer: str

    def scores(self, network, graph=None):
        graph = self.graph() if graph is None else graph
        found = network(graph_for(network, graph) if isinstance(graph, Data) else graph)
        if isinstance(found, agents.Scores):
            return torch.stack(found, 1)
        if self is DIVE:
            return torch.cat(found)
        return found[0] if isinstance(found, tuple) else found

    def replace_layer(self, network, layer):
        network.set_submodule(self.layer, layer)
        return network


ARCS = Kind(
    lambda: agents.PriceNetwork(SIZE),
    lambda *name: agents.to_data(problem(*name)),
    lambda network: agents.Predictor(network, candidates=8).prices(problem()),
    "encoder.rounds.0.update.0",
)
CHAINS = Kind(
    lambda: agents.ChainNetwork(SIZE),
    lambda *name: agents.to_terminal_data(problem(*name)),
    lambda network: agents.ChainPredictor(network).multipliers(problem()).rent_gbps,
    "rounds.0.update.0",
)
DIVE = Kind(
    lambda: agents.DiveNetwork(SIZE.model_copy(update={"message_width": 16})),
    lambda *name: agents.to_pass_data(problem(*name)),
    lambda network: agents.RentPredictor(network).multipliers(problem(), 1).rent_gbps,
    "rounds.0.update.0",
)
KINDS = {
    "gnn-dive": DIVE,
    "gnn": ARCS,
    "gnn-chains": CHAINS,
    "drl": replace(
        ARCS, make=lambda: agents.PolicyNetwork(SIZE), use=lambda n: n.prices(problem())
    ),
    "gnn-temporal": Kind(
        lambda: agents.TemporalPolicy(agents.LinkNetworkSettings(rounds=1)),
        lambda: link_graph(horizon()),
        lambda network: network.choose(horizon()),
        "network.last_bids.own",
    ),
    "own arcs": replace(ARCS, make=lambda: OwnNetwork(1, 26), layer="head"),
    "own chains": replace(CHAINS, make=lambda: OwnNetwork(2, 11), layer="head"),
}
HABITS = []


def habit(check):
    HABITS.append(check)
    return check


def lazy(kind):
    network = kind.make()
    return kind.replace_layer(
        network, nn.LazyLinear(network.get_submodule(kind.layer).out_features)
    )


def reloaded(source, target, path):
    save_checkpoint(path, Checkpoint("any", {}, source.state_dict(keep_vars=True)))
    restore_weights(target, load_checkpoint(path), path)
    return target


def assert_close(found, expected):
    torch.testing.assert_close(found, expected, atol=2e-5, rtol=1e-4, check_dtype=False)


@habit
def lazy_layers_train_and_load(kind, tmp_path, caplog):
    network = lazy(kind)
    with torch.inference_mode():
        before = kind.use(network)
    kind.scores(network).square().sum().backward()
    assert network.get_submodule(kind.layer).weight.grad.any()
    assert np.array_equal(kind.use(reloaded(network, lazy(kind), tmp_path / "file")), before)


@habit
def planning_evaluates_and_leaves_each_mode(kind, tmp_path, caplog):
    network = kind.make()
    expected, layer = kind.use(network), network.get_submodule(kind.layer)
    kind.replace_layer(network, nn.Sequential(layer, nn.Dropout(0.9)))
    layer.eval()
    modes = [each.training for each in network.modules()]
    assert kind.use(network) == pytest.approx(expected, rel=1e-4)
    assert [each.training for each in network.modules()] == modes


@habit
def compiled_and_plain_share_scores_and_checkpoints(kind, tmp_path, caplog):
    network, plain = kind.make(), kind.make()
    kind.replace_layer(network, torch.compile(network.get_submodule(kind.layer), backend="eager"))
    compiled = torch.compile(network, backend="eager")
    expected = kind.scores(reloaded(compiled, plain, tmp_path / "file"))
    other = reloaded(plain, torch.compile(kind.make(), backend="eager"), tmp_path / "file")
    assert_close(kind.scores(other), expected)
    assert np.array_equal(kind.use(other._orig_mod), kind.use(plain))
    assert all(map(torch.equal, network.parameters(), plain.parameters()))


@habit
def float64_works_as_the_default_and_for_one_network(kind, tmp_path, caplog):
    single = kind.make()
    expected = kind.use(single)
    assert kind.use(copy.deepcopy(single).double()) == pytest.approx(expected, rel=1e-3)
    torch.set_default_dtype(torch.float64)
    try:
        double = reloaded(single, kind.make(), tmp_path / "file")
        for network in (single, double):
            assert kind.use(network) == pytest.approx(expected, rel=1e-3)
        found = double(kind.graph())
        assert (found[0] if isinstance(found, tuple) else found).dtype == torch.float64
    finally:
        torch.set_default_dtype(torch.float32)


@habit
def any_order_of_edges_gives_the_same_scores(kind, tmp_path, caplog):
    network, graph = kind.make(), kind.graph()
    expected = kind.scores(network)
    if kind is DIVE:
        order, count = torch.randperm(len(graph.link_attr)), graph.num_nodes
        graph.link_index, graph.link_attr = (
            graph.link_index[:, order].flip(0),
            graph.link_attr[order],
        )
        assert_close(kind.scores(network, graph), expected[[*range(count), *(count + order)]])
    elif isinstance(graph, Data):
        order = torch.randperm(graph.num_edges)
        found = kind.scores(network, graph.edge_subgraph(order))
        assert_close(found, expected if "sibling_index" in graph else expected[order])
    else:
        order = np.random.default_rng(0).permutation(len(graph.tail) // 2)
        edges = (2 * order[:, None] + [1, 0]).ravel()
        shuffled = graph._replace(edges=graph.edges[edges], tail=graph.tail[edges])
        assert_close(kind.scores(network, shuffled), expected[order])


@habit
def every_linear_layer_runs_its_own_code(kind, tmp_path, caplog):
    class Doubled(nn.Linear):
        def forward(self, rows):
            return 2 * super().forward(rows)

    class Twice(nn.Module):
        def forward(self, weight):
            return 2 * weight

    def parametrized(layer):
        for name, _ in list(layer.named_parameters()):
            parametrize.register_parametrization(layer, name, Twice())

    def pruned(layer):
        for name, weight in list(layer.named_parameters()):
            prune.identity(layer, name)
            weight.data *= 2  # takes effect only in the layer's hook

    changes = [
        lambda layer: setattr(layer, "__class__", Doubled),
        lambda layer: setattr(layer, "forward", lambda rows: 2 * nn.Linear.forward(layer, rows)),
        lambda layer: layer.register_forward_hook(lambda _, rows, output: 2 * output),
        parametrized,
        pruned,
    ]
    network = kind.make()

    def changed(change):
        twin = copy.deepcopy(network)
        for layer in [each for each in twin.modules() if type(each) is nn.Linear]:
            change(layer)
        return kind.scores(twin)

    expected = changed(lambda layer: [weight.data.mul_(2) for weight in layer.parameters()])
    assert not torch.allclose(expected, kind.scores(network))
    for change in changes:
        torch.testing.assert_close(changed(change), expected, atol=1e-3, rtol=1e-3)


@habit
def hooks_see_each_layer_and_what_it_gave(kind, tmp_path, caplog):
    network, outputs = kind.make(), {}

    def keep(layer, rows, output):
        if isinstance(layer, nn.Linear | nn.ReLU):
            outputs[layer] = output, output.clone()

    with nn.modules.module.register_module_forward_hook(keep):
        kind.scores(network)
    missed = [
        name
        for name, layer in network.named_modules()
        if isinstance(layer, nn.Linear | nn.ReLU) and layer not in outputs
    ]
    assert missed in ([], ["encoder.rounds.1.gates"])  # no round follows to read those
    assert all(torch.equal(*pair) for pair in outputs.values())


@habit
def second_derivatives_agree_with_float64(kind, tmp_path, caplog):
    single, curvatures = kind.make(), []
    for network in (single, copy.deepcopy(single).double()):
        weight = network.get_submodule(kind.layer).weight
        loss = kind.scores(network).square().sum()
        (slope,) = torch.autograd.grad(loss, weight, create_graph=True)
        curvatures.append(torch.autograd.grad(slope.square().sum(), weight)[0].double())
    assert (curvatures[0] - curvatures[1]).norm() < 1e-3 * curvatures[1].norm()


@habit
def traces_and_exports_are_right_or_refused(kind, tmp_path, caplog):
    network, graph = kind.make().eval(), kind.graph()
    keys = list(graph.keys()) if isinstance(graph, Data) else []

    class Flat(nn.Module):
        def __init__(self):
            super().__init__()
            self.network = network

        def forward(self, *tensors):
            given = Data(**dict(zip(keys, tensors, strict=True))) if keys else graph
            return kind.scores(self.network, given)

    inputs = tuple(graph[key] for key in keys) or (torch.ones(1),)
    if not keys:
        for record in (torch.jit.trace, torch.export.export):
            with pytest.raises(dujo.InputError, match="trace or an export"):
                record(Flat(), inputs)
        return
    with warnings.catch_warnings(action="ignore"), torch.no_grad():
        traced, exported = torch.jit.trace(Flat(), inputs), torch.export.export(Flat(), inputs)
    ordered = (lambda each: each) if kind is DIVE else Data.sort  # it reads the list of links
    other, graph = ordered(kind.graph("small")), ordered(graph)
    assert_close(traced(*(other[key] for key in keys)), kind.scores(network, other))
    assert_close(exported.module()(*(graph[key] for key in keys)), kind.scores(network, graph))


@habit
def training_warns_of_a_weight_without_gradient(kind, tmp_path, caplog):
    def warnings_of(network):
        optimizer = Muon(network.parameters(), 0.01)

        def take_step(step):
            optimizer.zero_grad()
            kind.scores(network).square().sum().backward()
            optimizer.step()
            return {}

        caplog.clear()
        arguments = take_step, lambda: {"over_mrate": 1.0}, CONFIG, Mix(CONFIG.scenarios), tmp_path
        fit(network, optimizer, *arguments, overwrite=True)
        return [each.getMessage() for each in caplog.records if each.levelno >= logging.WARNING]

    network = kind.make().eval()
    getattr(network, "log_std", torch.ones(1)).requires_grad_(False)
    assert warnings_of(network) == [] and not network.training
    network.spare, network.frozen = nn.LazyLinear(2, False), nn.Linear(2, 2).requires_grad_(False)
    (message,) = warnings_of(network)
    assert "no gradient in 3 updates, so they do not train: spare.weight. " in message


@pytest.mark.parametrize("name", KINDS)
@pytest.mark.parametrize("check", HABITS, ids=lambda check: check.__name__)
def test_habit(check, name, tmp_path, caplog):
    torch.manual_seed(0)
    check(KINDS[name], tmp_path, caplog)


HARMLESS = [
    Data.sort,
    lambda data: data.sort(sort_by_row=False),
    T.RandomNodeSplit(num_val=1, num_test=1),
    T.ToSparseTensor(None, False, layout=torch.sparse_csr),
]
HARMFUL = [
    T.AddSelfLoops(),
    T.AddSelfLoops("edge_attr"),
    T.AddRemainingSelfLoops("edge_attr"),
    T.Constant(),
    T.GCNNorm(),
    T.LineGraph(),
    T.LocalDegreeProfile(),
    T.NormalizeFeatures(),
    T.NormalizeFeatures(["edge_attr"]),
    T.OneHotDegree(19),
    T.Pad(64, 512),
    T.TargetIndegree(),
    T.ToDense(),
    T.ToSparseTensor(layout=torch.sparse_csr),
    T.ToUndirected(),
    T.TwoHop(),
    T.VirtualNode(),
]


@pytest.mark.filterwarnings("ignore:Sparse")
@pytest.mark.parametrize("name", ["gnn", "gnn-chains", "drl"])
def test_a_transform_changes_no_score_or_is_refused(name):
    kind = KINDS[name]
    network, graph = kind.make(), kind.graph()
    expected, graph.edge_number = kind.scores(network), torch.arange(graph.num_edges)
    for transform in HARMLESS:
        changed = transform(graph.clone())
        order = slice(None) if name == "gnn-chains" else changed.edge_number
        assert_close(kind.scores(network, changed), expected[order])
    for transform in HARMFUL:
        with pytest.raises(dujo.InputError, match="cannot read this graph"):
            network(transform(kind.graph()))
    noisy = kind.graph().update({"x": torch.randn_like(graph.x)})
    assert not torch.equal(kind.scores(network, noisy), expected)


def test_missing_reverses_and_stale_siblings_are_refused():
    arcs, terminals = ARCS.graph(), CHAINS.graph()
    for kept in (torch.arange(1, arcs.num_edges), torch.arange(1, arcs.num_edges - 1)):
        with pytest.raises(dujo.InputError, match="no reverse"):
            ARCS.make()(arcs.edge_subgraph(kept))
    with pytest.raises(dujo.InputError, match="coalesce"):
        ARCS.make()(arcs.coalesce())
    with pytest.raises(dujo.InputError, match="'sibling_index' was not"):
        CHAINS.make()(terminals.subgraph(torch.arange(2, terminals.num_nodes)))


@pytest.mark.parametrize("layer", ["speak", "gates"])
def test_a_layer_of_another_width_never_reaches_a_kernel(layer):
    network = ARCS.make()
    network.encoder.rounds[0].set_submodule(layer, nn.Linear(16, 12))
    with pytest.raises(RuntimeError, match="size"):
        network(ARCS.graph())


def test_rounds_may_share_their_weights():
    shared, apart = ARCS.make(), ARCS.make()
    shared.encoder.rounds[1] = shared.encoder.rounds[0]
    apart.load_state_dict(shared.state_dict())
    assert_close(ARCS.scores(shared), ARCS.scores(apart))


@pytest.mark.parametrize(
    ("objective", "columns", "load"),
    [("decision", 1, agents.load_predictor), ("chains", 2, agents.load_chain_predictor)],
)
def test_a_lazy_network_is_scored_then_trained_compiled_then_loaded(
    objective, columns, load, tmp_path, caplog
):
    network = OwnNetwork(columns, -1)
    if objective == "chains":  # were it tried on the arcs' graph first, its size would be wrong
        assert train.make_method(network)(problem()).certificate
    else:
        next(simulate(leoenv.load_scenario("tiny").episode(), train.make_method(network), steps=1))
    before = copy.deepcopy(network.convolution)
    config = CONFIG.model_copy(update={"objective": {objective: 1.0}})
    compiled = torch.compile(network, backend="eager")
    train.train_predictor(config, tmp_path, network=compiled, workers=1)
    assert not any(map(torch.equal, before.parameters(), network.convolution.parameters()))
    loaded = load(tmp_path / "last.safetensors", network=OwnNetwork(columns, -1)).network
    assert all(map(torch.equal, loaded.parameters(), network.parameters()))


def test_a_network_that_cannot_learn_is_told_so(tmp_path):
    frozen = OwnNetwork(1, 26).requires_grad_(False)
    for network, message in ((frozen, "no weight of OwnNetwork"), (nn.Identity(), "no weights")):
        with pytest.raises(dujo.InputError, match=message):
            train.train_predictor(CONFIG, tmp_path, network=network, workers=1, overwrite=True)
