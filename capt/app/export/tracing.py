"""Trace a module into an ONNX graph that is small, and quick to open."""

import contextlib
import io
import logging
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import onnx
import onnx_ir
import torch
from onnx import helper, numpy_helper
from onnx_ir.passes import common
from onnxscript.optimizer import fold_constants
from torch import Tensor, nn

from capt.app.export import recursions
from capt.app.export.operators import TRANSLATIONS

Graph = Any  # an `onnx.ModelProto`
OPSET = 20
LEAST_PACKED = 256  # numbers; a smaller tensor would save less than its cast takes


@torch.no_grad()
def traced(
    module: nn.Module,
    inputs: dict[str, Tensor],
    axes: dict[str, list[str]],
    outputs: Sequence[str],
) -> Graph:
    """The first axes of the inputs, which `axes` names, may have any length."""
    module.eval()(**inputs)  # what it caches must be made of real tensors
    shapes = {name: dict(enumerate(axes[name])) if name in axes else None for name in inputs}
    for name in ("torch.onnx", "torch.export", "onnx_ir", "onnxscript"):  # they log every step
        logging.getLogger(name).setLevel(logging.CRITICAL)
    options: dict[str, Any] = {"dynamic_shapes": shapes, "output_names": outputs}
    # The optimiser would take as long as all the rest, so only its quick steps follow.
    options |= {"optimize": False, "opset_version": OPSET, "custom_translation_table": TRANSLATIONS}
    with warnings.catch_warnings(), contextlib.redirect_stdout(io.StringIO()):
        warnings.simplefilter("ignore")
        program = torch.onnx.export(module, kwargs=inputs, dynamo=True, **options)
    assert program is not None
    for inner in recursions.HELPERS:  # the exporter adds only the functions that it calls itself
        function = onnx_ir.serde.deserialize_function(inner.to_function_proto())
        function.opset_imports[""] = OPSET
        program.model.functions[function.identifier()] = function
    common.InlinePass()(program.model)
    fold_constants(program.model, onnx_shape_inference=True, output_size_limit=2**21)
    for step in (
        common.RemoveUnusedNodesPass(),
        common.RemoveUnusedOpsetsPass(),
        common.IdentityEliminationPass(),
        common.LiftConstantsToInitializersPass(lift_all_constants=True, size_limit=0),
        common.LiftSubgraphInitializersToMainGraphPass(),
        common.DeduplicateInitializersPass(),
        common.CommonSubexpressionEliminationPass(),
        common.ClearMetadataAndDocStringPass(),  # stack traces, with the user's paths
        common.NameFixPass(),
    ):
        step(program.model)
    graph = program.model_proto
    del graph.graph.value_info[:]  # a runtime works the shapes out again
    return graph


def in_int8(graph: Graph) -> Graph:
    """With a scale for each block of weights and of activations, which Whisper's outliers need."""
    from onnxruntime.quantization import matmul_nbits_quantizer as nbits

    logging.getLogger(nbits.__name__).setLevel(logging.ERROR)
    weights = {t.name for t in graph.graph.initializer if len(t.dims) == 2 and min(t.dims) >= 256}
    products = [node for node in graph.graph.node if node.op_type == "MatMul"]
    spared = [node.name for node in products if node.input[1] not in weights]
    blocks = nbits.DefaultWeightOnlyQuantConfig(64, is_symmetric=True, accuracy_level=4, bits=8)
    quantizer = nbits.MatMulNBitsQuantizer(graph, nodes_to_exclude=spared, algo_config=blocks)
    quantizer.process()
    return quantizer.model.model


def packed(graph: Graph) -> Graph:
    """In place, store in float16 the weights that lose nothing by it."""
    # MatMulNBits gives nonsense unless its scales are constants.
    kept = {x for node in graph.graph.node if node.op_type == "MatMulNBits" for x in node.input}
    for tensor in graph.graph.initializer:
        values = numpy_helper.to_array(tensor)
        if values.dtype == np.float32 and values.size >= LEAST_PACKED and tensor.name not in kept:
            half, name = values.clip(-65504, 65504).astype(np.float16), tensor.name
            if np.array_equal(half, values):
                tensor.CopyFrom(numpy_helper.from_array(half, f"{name}.half"))
                cast = helper.make_node("Cast", [tensor.name], [name], to=onnx.TensorProto.FLOAT)
                graph.graph.node.insert(0, cast)
    return graph
