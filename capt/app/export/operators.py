"""ONNX forms for the operators that torch's exporter cannot write, or writes badly."""

from typing import Any

import torch
from onnxscript import INT64
from onnxscript import opset18 as op
from onnxscript.function_libs.torch_lib.ops import core
from torch import Tensor

from capt import hmm
from capt.app.export import recursions


@torch.library.custom_op("capt::best_arcs", mutates_args=())
def best_arcs(arcs: Tensor, weight: Tensor, final: Tensor, emissions: Tensor) -> Tensor:
    """(T,) the emitting arcs of the best path over `emissions` (T, C).

    `arcs` (A, 3) are the source, target and label of each, and `final` (1,) is a state.
    """
    path = hmm.viterbi(_graph(arcs, weight, final), emissions[None])[0].arcs
    return path[arcs[path, 2] >= 0]


@torch.library.custom_op("capt::occupancies", mutates_args=())
def occupancies(
    arcs: Tensor, weight: Tensor, final: Tensor, emissions: Tensor, lengths: Tensor
) -> Tensor:
    """As `hmm.occupancies`, over one graph that is given as in `best_arcs`."""
    return hmm.occupancies(_graph(arcs, weight, final), emissions, lengths)


best_arcs.register_fake(lambda arcs, weight, final, emissions: arcs.new_empty(emissions.shape[0]))
occupancies.register_fake(lambda arcs, weight, final, x, lengths: x.new_empty(x.shape))


def _graph(arcs: Tensor, weight: Tensor, final: Tensor) -> hmm.Graph:
    src, dst, label = arcs.T
    return hmm.Graph(src, dst, label, weight, final=int(final))


def _columns(arcs: Any) -> list[Any]:
    return [op.Gather(arcs, at, axis=1) for at in range(3)]


def _best_arcs(arcs: Any, weight: Any, final: Any, emissions: Any) -> Any:
    return recursions.viterbi(*_columns(arcs), weight, final, emissions)


def _occupancies(arcs: Any, weight: Any, final: Any, emissions: Any, lengths: Any) -> Any:
    return recursions.occupancies(*_columns(arcs), weight, final, emissions, lengths)


def _cummax(values: Any, dim: int) -> tuple[Any, Any]:
    """Of one short dimension."""
    at = op.Range(0, op.Size(values), 1)
    so_far = op.Where(op.LessOrEqual(at, op.Unsqueeze(at, [1])), values, op.ReduceMin(values))
    best = op.ReduceMax(so_far, [1], keepdims=0)
    return best, op.Min(op.ArgMax(so_far, axis=1, keepdims=0, select_last_index=1), at)


def _searchsorted(ordered: Any, values: Any) -> Any:
    """Of one dimension, and from the left."""
    is_below = op.Less(ordered, op.Unsqueeze(values, [-1]))
    return op.ReduceSum(op.Cast(is_below, to=INT64.dtype), [-1], keepdims=0)


def _linear(x: Any, weight: Any, bias: Any = None) -> Any:
    """Never as Gemm, which onnxruntime cannot quantise."""
    product = op.MatMul(x, op.Transpose(weight))
    return product if bias is None else op.Add(product, bias)


def _index(x: Any, indices: list[Any]) -> Any:
    """The usual form takes five nodes, and opening a graph takes time for each."""
    *whole, last = indices
    if last.dtype == INT64.dtype and all(index is None for index in whole):
        return op.Gather(x, last, axis=len(whole))
    return core.aten_index(x, indices)


def _attention(query: Any, key: Any, value: Any, attn_mask: Any) -> Any:
    """(B, heads, T, width), with a mask that hides no row whole. The usual form takes 30 nodes."""
    keys = op.Transpose(op.Mul(key, key.shape[-1] ** -0.5), perm=[0, 1, 3, 2])
    logits = op.Add(op.MatMul(query, keys), op.Where(attn_mask, 0.0, float("-inf")))
    return op.MatMul(op.Softmax(logits), value)


def _irfft(half: Any, dim: list[int], normalization: int, last_dim_size: int) -> Any:
    """Of (S, N / 2 + 1, 2) complex numbers. Older runtimes invert only a whole spectrum."""
    mirrored = op.Mul(op.Slice(half, [-2], [0], [1], [-1]), [1.0, -1.0])
    return op.Gather(op.DFT(op.Concat(half, mirrored, axis=1), inverse=1), 0, axis=2)


TRANSLATIONS = {
    torch.ops.aten.index.Tensor: _index,
    torch.ops.aten.scaled_dot_product_attention.default: _attention,
    torch.ops.aten.linear.default: _linear,
    torch.ops.aten._fft_c2r.default: _irfft,
    torch.ops.capt.best_arcs.default: _best_arcs,
    torch.ops.capt.occupancies.default: _occupancies,
    torch.ops.aten.cummax.default: _cummax,
    torch.ops.aten.searchsorted.Tensor: _searchsorted,
}
