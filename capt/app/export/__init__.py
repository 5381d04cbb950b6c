"""`capt export`: a model folder that runs on onnxruntime, with or without capt."""

import contextlib
import io
import logging
import warnings
from pathlib import Path
from typing import Any

import torch
from torch import nn

from capt.acoustic.onnx import FILE
from capt.acoustic.whisper import WhisperEncoder
from capt.app.export.encoder import EncoderGraph
from capt.app.export.scorer import OUTPUTS, ScorerGraph
from capt.assessor import check_language, model_folder
from capt.audio import HOP
from capt.errors import InputError
from capt.io.files import write_file
from capt.scoring import Model

log = logging.getLogger(__name__)
SCORER = "scorer.onnx"


def write(name: str, language: str | None, out: Path, int8: bool) -> None:
    source = model_folder(name)
    model = Model.load(source)
    check_language(language, name, model.language.code)
    if not isinstance(model.encoder, WhisperEncoder):
        needed = "only a model with a Whisper encoder on torch can be exported"
        raise InputError(f"{needed}, and {name} has none")
    if out.is_file() or ((out / "config.json").exists() and not (out / FILE).exists()):
        raise InputError(f"{out} holds something other than an export; choose another folder")
    encoder = _encoder(model.encoder)
    write_file(out / FILE, _in_int8(encoder) if int8 else encoder.SerializeToString())
    if model.head and model.detector:
        write_file(out / SCORER, _scorer(model).SerializeToString())
    else:
        (out / SCORER).unlink(missing_ok=True)
        log.warning("%s lacks a neural head or a detector, so there is no %s.", name, SCORER)
    model.save(out, {"width": model.encoder.width, "int8": int8})


def _encoder(encoder: WhisperEncoder) -> Any:
    inputs = {"samples": torch.randn(40 * HOP + 7), "level": torch.tensor(True)}
    return _traced(EncoderGraph(encoder), inputs, {"samples": "samples"}, ["features"])


def _scorer(model: Model) -> Any:
    inputs = {
        "features": torch.randn(40, len(model.encoder.spec.layers), model.encoder.width),
        "phones": torch.arange(1, 8),
        "stresses": torch.full((7,), -1),
        "words": torch.arange(7) // 3,
    }
    axes = {name: "frames" if name == "features" else "phones" for name in inputs}
    return _traced(ScorerGraph(model), inputs, axes, list(OUTPUTS))


@torch.no_grad()
def _traced(
    graph: nn.Module, inputs: dict[str, torch.Tensor], axes: dict[str, str], outputs: list[str]
) -> Any:
    """The first axis of the inputs in `axes` may have any length."""
    shapes = {name: {0: axes[name]} if name in axes else None for name in inputs}
    for name in ("torch.onnx", "torch.export"):  # they log each way of tracing that they give up
        logging.getLogger(name).setLevel(logging.CRITICAL)
    with warnings.catch_warnings(), contextlib.redirect_stdout(io.StringIO()):
        warnings.simplefilter("ignore")
        names: dict[str, Any] = {"dynamic_shapes": shapes, "output_names": outputs}
        program = torch.onnx.export(graph.eval(), kwargs=inputs, dynamo=True, **names)
    assert program is not None
    proto = program.model_proto
    _strip(proto.graph)
    return proto


def _strip(graph: Any) -> None:
    """Nodes carry stack traces, with the user's paths."""
    for node in graph.node:
        del node.metadata_props[:]
        for attribute in node.attribute:
            _strip(attribute.g)


def _in_int8(proto: Any) -> bytes:
    """With a scale for each block of weights and of activations, which Whisper's outliers need."""
    from onnxruntime.quantization import matmul_nbits_quantizer as nbits

    logging.getLogger(nbits.__name__).setLevel(logging.ERROR)
    weights = {t.name for t in proto.graph.initializer if len(t.dims) == 2 and min(t.dims) >= 256}
    products = [node for node in proto.graph.node if node.op_type == "MatMul"]
    spared = [node.name for node in products if node.input[1] not in weights]
    blocks = nbits.DefaultWeightOnlyQuantConfig(64, is_symmetric=True, accuracy_level=4, bits=8)
    quantizer = nbits.MatMulNBitsQuantizer(proto, nodes_to_exclude=spared, algo_config=blocks)
    quantizer.process()
    return quantizer.model.model.SerializeToString()
