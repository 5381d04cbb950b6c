import math

import pytest
import torch
from warps import check_soft_dtw, path_costs, random_pairs

from capt import dtw

COSTS = ["sqeuclidean", "euclidean", "cosine"]


@pytest.mark.parametrize("backend", ["cpu", "torch"])
@pytest.mark.parametrize("cost", COSTS)
@pytest.mark.parametrize("band", [None, 0, 1])
def test_soft_dtw_matches_enumeration(backend, cost, band):
    for seed, gamma in enumerate([1.0, 0.001, 0.3, 20.0]):
        check_soft_dtw(seed, gamma, cost, band, backend)


@pytest.mark.parametrize("cost", COSTS)
@pytest.mark.parametrize("band", [None, 0, 1])
def test_hard_dtw_matches_enumeration(cost, band):
    for seed in range(5):
        x, y, n, m = random_pairs(seed)
        for b, warp in enumerate(dtw.hard_dtw(x, y, n, m, cost=cost, band=band)):
            paths, costs = path_costs(x[b, : n[b]], y[b, : m[b]], cost, band)
            assert warp.distance == pytest.approx(costs.min().item())
            assert list(map(tuple, warp.path.tolist())) == paths[costs.argmin()]


@pytest.mark.parametrize("cost", COSTS)
@pytest.mark.parametrize("band", [None, 1])
@pytest.mark.parametrize("gamma", [0.0, 0.5])
def test_all_pairs_match_one_pair_at_a_time(cost, band, gamma):
    torch.manual_seed(0)
    lengths = torch.randint(1, 9, (70,))
    padded = torch.randn(70, 8, 6)
    segments = [frames[:n] for frames, n in zip(padded, lengths, strict=True)]
    i, j = torch.cartesian_prod(torch.arange(70), torch.arange(70)).T
    truth = dtw.soft_dtw(
        padded[i], padded[j], lengths[i], lengths[j], gamma or 1e-9, cost=cost, band=band
    )
    settings = {"gamma": gamma, "cost": cost, "band": band}
    torch.testing.assert_close(dtw.all_pairs(segments, **settings), truth.view(70, 70))
    between = dtw.all_pairs(segments[:5], segments[3:], **settings)
    torch.testing.assert_close(between, truth.view(70, 70)[:5, 3:])


@pytest.mark.parametrize("cost", COSTS)
def test_divergence_is_zero_and_flat_between_equal_sequences(cost):
    torch.manual_seed(0)
    x = torch.randn(2, 30, 4, requires_grad=True)
    module = dtw.SoftDTW(0.5, cost=cost, divergence=True)
    same = module(x, x.detach())
    same.sum().backward()
    assert same.abs().max() < 1e-6
    assert x.grad.abs().max() < 1e-5
    assert (module(x, x.flip(1)) > 1).all()


def test_float32_keeps_small_distances_far_from_the_origin_under_autocast():
    torch.manual_seed(0)
    x, y = (1000 + torch.randn(2, 400, 8) for _ in range(2))
    wide = x.double().requires_grad_()
    with torch.autocast("cpu", torch.bfloat16):
        value = dtw.soft_dtw(x.requires_grad_(), y, gamma=0.01)
    truth = dtw.soft_dtw(wide - 1000, y.double() - 1000, gamma=0.01, backend="torch")
    (value.sum() + truth.sum()).backward()
    torch.testing.assert_close(value, truth.float())
    torch.testing.assert_close(x.grad, wide.grad.float())


@pytest.mark.parametrize("band", [None, 0, 5])
@pytest.mark.parametrize("gamma", [1.0, 1e-4])
def test_long_ragged_pairs_match_the_torch_path(band, gamma):
    torch.manual_seed(0)
    x, y = torch.randn(2, 5, 45, 3, dtype=torch.float64)
    arguments = (x, y, [45, 45, 1, 17, 40], [45, 1, 45, 38, 23], gamma)
    for function in (dtw.soft_dtw, dtw.expected_alignment):
        torch.testing.assert_close(
            *(function(*arguments, band=band, backend=name) for name in ("cpu", "torch"))
        )


def test_a_planted_warp_is_found():
    torch.manual_seed(0)
    x, planted = (
        torch.randn(1, 40, 6),
        torch.arange(40).repeat_interleave(torch.randint(1, 4, (40,))),
    )
    (warp,) = dtw.hard_dtw(x, x[:, planted])
    assert warp.distance < 1e-9
    assert torch.equal(warp.path[:, 0], planted)


ONES = torch.ones(1, 3, 2)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: dtw.soft_dtw(ONES * math.nan, ONES), "NaN or infinity in x"),
        (lambda: dtw.soft_dtw(ONES, ONES, [0], [3]), "x_lengths must be from 1 to 3"),
        (lambda: dtw.soft_dtw(ONES, ONES[..., :1]), "agree in B and D"),
        (lambda: dtw.soft_dtw(ONES, ONES, gamma=0), "gamma must be positive"),
        (lambda: dtw.hard_dtw(ONES, ONES, cost="city"), "cost must be one of"),
        (lambda: dtw.hard_dtw(ONES, ONES, band=-1), "band must be"),
        (lambda: dtw.all_pairs([ONES[0], ONES[0, :0]]), r"segments\[1\] must have shape"),
        (lambda: dtw.all_pairs([ONES[0], ONES[0] / 0]), r"infinity in segments\[1\]"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
