"""The truth about DTW, by listing every alignment."""

import numpy as np
import torch

from capt import dtw


def alignments(n, m, band=None):
    def extend(path):
        i, j = path[-1]
        strays = band is not None and not -band - max(n - m, 0) <= j - i <= band + max(m - n, 0)
        if i == n or j == m or strays:
            return []
        if (i, j) == (n - 1, m - 1):
            return [path]
        return [
            p for step in ((i + 1, j), (i, j + 1), (i + 1, j + 1)) for p in extend([*path, step])
        ]

    return extend([(0, 0)])


def path_costs(x, y, cost, band):
    if cost == "cosine":
        matrix = 1 - torch.cosine_similarity(x[:, None], y[None], dim=2)
    else:
        matrix = (x[:, None] - y[None]).norm(dim=2) ** (2 if cost == "sqeuclidean" else 1)
    paths = alignments(len(x), len(y), band)
    return paths, torch.stack([matrix[tuple(zip(*path, strict=True))].sum() for path in paths])


def random_pairs(seed):
    rng = np.random.default_rng(seed)
    batches = []
    for longest in (4, 5):
        lengths, frames = rng.integers(1, longest + 1, 3), rng.normal(size=(3, longest, 2))
        frames[np.arange(longest) >= lengths[:, None]] = np.nan
        batches += [torch.tensor(frames, requires_grad=True), lengths]
    return batches[0], batches[2], batches[1], batches[3]


def check_soft_dtw(seed, gamma, cost, band, backend):
    x, y, n, m = random_pairs(seed)
    settings = {"cost": cost, "band": band, "backend": backend}
    ours = dtw.soft_dtw(x, y, n, m, gamma, **settings)
    expected, truths = torch.zeros(3, 4, 5, dtype=torch.float64), []
    for b in range(3):
        paths, costs = path_costs(x[b, : n[b]], y[b, : m[b]], cost, band)
        truths.append(-gamma * (-costs / gamma).logsumexp(0))
        for path, share in zip(paths, (-costs.detach() / gamma).softmax(0), strict=True):
            expected[b][tuple(zip(*path, strict=True))] += share
    truth, upstream = torch.stack(truths), torch.tensor([1.0, -2.0, 3.0], dtype=torch.float64)
    torch.testing.assert_close(ours, truth)
    torch.testing.assert_close(*(torch.autograd.grad(v, (x, y), upstream) for v in (ours, truth)))
    torch.testing.assert_close(dtw.expected_alignment(x, y, n, m, gamma, **settings), expected)
