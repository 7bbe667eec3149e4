import copy

import pytest
import torch
from torch_geometric.data import Batch

import leoenv
from leoenv.agents import EncoderSettings, GraphEncoder, to_data
from leoenv.agents.graph_encoder.aggregation import Messages


def graph(scenario, terminals):
    overrides = {"terminals.count": terminals}
    return to_data(leoenv.load_scenario(scenario, overrides=overrides).snapshot(seed=2))


@pytest.fixture
def encoder():
    torch.manual_seed(0)
    return GraphEncoder(EncoderSettings(rounds=3))


def test_the_fused_kernels_agree_with_the_plain_path(encoder):
    data = graph("small", 3)
    plain, exact = copy.deepcopy(encoder).double(), data.clone()
    exact.x, exact.edge_attr = data.x.double(), data.edge_attr.double()
    fused_output, plain_output = encoder(data), plain(exact)
    torch.testing.assert_close(fused_output, plain_output.float(), atol=1e-4, rtol=1e-4)

    fused_output.square().mean().backward()
    plain_output.square().mean().backward()
    pairs = list(zip(encoder.parameters(), plain.parameters(), strict=True))
    assert sum(ours.grad is not None for ours, _ in pairs) > 0.9 * len(pairs)
    for ours, theirs in pairs:
        expected = None if theirs.grad is None else theirs.grad.float()
        torch.testing.assert_close(ours.grad, expected, atol=1e-4, rtol=1e-2)


def test_graphs_in_a_batch_do_not_touch(encoder):
    graphs = [graph("small", 2), graph("tiny", 4), graph("small", 3)]
    together = encoder(Batch.from_data_list(graphs))
    torch.testing.assert_close(together, torch.cat([encoder(each) for each in graphs]))


def test_extra_arc_features_are_read():
    encoder = GraphEncoder(EncoderSettings(rounds=1), extra_arc_features=1)
    outputs = []
    for value in (0.0, 1.0):
        data = graph("tiny", 2)
        data.edge_attr = torch.nn.functional.pad(data.edge_attr, (0, 1), value=value)
        outputs.append(encoder(data))
    assert not torch.allclose(*outputs)


def test_rows_that_do_not_fit_never_reach_a_kernel():
    index = torch.tensor([0, 2], dtype=torch.int32)
    messages = Messages(index, index, index, senders=3, receivers=3, edges=3)
    with pytest.raises(ValueError, match="shapes"):
        messages.aggregate(torch.ones(2, 4), torch.ones(3))


def test_second_derivatives_agree_with_the_plain_path(encoder):
    data = graph("tiny", 2)
    exact = data.clone().update({"x": data.x.double(), "edge_attr": data.edge_attr.double()})
    curvatures = []
    for network, given in ((encoder, data), (copy.deepcopy(encoder).double(), exact)):
        weight = network.embed_source.weight
        (slope,) = torch.autograd.grad(network(given).square().sum(), weight, create_graph=True)
        curvatures.append(torch.autograd.grad(slope.sum(), weight)[0].float())
    torch.testing.assert_close(*curvatures, atol=1e-5, rtol=1e-2)
    assert curvatures[0].abs().max() > 1e-3
