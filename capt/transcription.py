"""Write down what was said, with Whisper's decoder, where there is no text to go by."""

import logging
import re
import threading
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor

from capt import extras, languages
from capt.acoustic.download import PINS, UNPINNED
from capt.audio import FRAME_RATE, HOP, RATE, Audio, normalise
from capt.backend import slices
from capt.errors import InputError
from capt.languages import Language, Script
from capt.scoring import off_script

log = logging.getLogger(__name__)
WHISPER = "openai/whisper-base"
LONGEST, MARGIN = 28 * FRAME_RATE, 15  # frames: of a piece, and around its speech
LONG_PAUSE = 3 * FRAME_RATE  # it is never given to the decoder, which would fill it with words
TOKENS = 10  # the most for a second of speech, so that a decoder in a loop stops
NO_SPEECH = 0.6  # the chance of Whisper's own token for that, which also knows music
_loading = threading.Lock()


def transcribe(
    audio: Audio, log_probs: Tensor, language: Language, name: str, device: torch.device
) -> Script:
    """`log_probs` (T, phones) tell where the speech is. Without any, the script has no words."""
    extras.require("transcribe")
    texts = []
    for start, end in pieces(log_probs):
        slices.pause()
        samples = normalise(audio.samples[max(start - MARGIN, 0) * HOP : (end + MARGIN) * HOP])
        texts.append(_decoded(samples, language, name, device))
    text = language.joined(texts)
    with suppress(InputError):  # it holds no word of this language
        return Script(text, languages.parse(text, language).words, transcribed=True)
    return Script("", (), transcribed=True)


def pieces(log_probs: Tensor) -> list[tuple[int, int]]:
    """Frames of speech that the decoder can take at once, cut at the longest pauses."""
    at, found = np.array(off_script.speech_runs(log_probs)), []
    if not len(at):
        return []
    for run in np.split(at, np.flatnonzero(np.diff(at) > LONG_PAUSE) + 1):
        while run[-1] - run[0] > LONGEST:
            low, high = np.searchsorted(run, [run[0] + LONGEST // 3, run[0] + LONGEST])
            cut = low + int(np.diff(run[low - 1 : high + 1]).argmax())
            found.append(run[:cut])
            run = run[cut:]
        found.append(run)
    return [(int(run[0]), int(run[-1]) + off_script.LEAST_SPEECH) for run in found]


def _decoded(samples: Tensor, language: Language, name: str, device: torch.device) -> str:
    with _loading:
        (processor, model), code = _whisper(name, device), language.code
        suppressed = _suppressed(name, device, language.not_written)
    known = getattr(model.generation_config, "lang_to_id", {"<|en|>": 0})
    if f"<|{code}|>" not in known:
        raise InputError(f"{name} cannot transcribe the language {code}")
    mel = processor(samples.numpy(), sampling_rate=RATE, return_tensors="pt").input_features
    encoded, config = model.get_encoder()(mel.to(device)), model.generation_config
    start = torch.tensor([[config.decoder_start_token_id]], device=device)
    first = model(encoder_outputs=encoded, decoder_input_ids=start).logits[0, 0].softmax(0)
    if first[config.no_timestamps_token_id - 1] > NO_SPEECH:
        return ""
    options: dict[str, Any] = {"language": code, "task": "transcribe"} if len(known) > 1 else {}
    options["suppress_tokens"] = suppressed
    most = 12 + TOKENS * len(samples) // RATE
    tokens = model.generate(encoder_outputs=encoded, max_new_tokens=most, **options)
    return processor.batch_decode(tokens, skip_special_tokens=True)[0].strip().replace("\ufffd", "")


@cache
def _suppressed(name: str, device: torch.device, pattern: str) -> list[int]:
    """Whisper's own list, with every token of text that holds the `pattern`."""
    processor, model = _whisper(name, device)
    tokens = [[token] for token in range(processor.tokenizer.eos_token_id * bool(pattern))]
    texts = processor.tokenizer.batch_decode(tokens) if tokens else []
    more = [token for token, text in enumerate(texts) if re.search(pattern, text)]
    return [*(model.generation_config.suppress_tokens or ()), *more]


@cache
def _whisper(name: str, device: torch.device) -> tuple[Any, Any]:
    """The network is used only the first time."""
    import transformers

    transformers.logging.set_verbosity_error()
    transformers.logging.disable_progress_bar()
    revision, cause = PINS.get(name, UNPINNED).revision, None
    for is_offline in (True, False):
        if not is_offline and not Path(name).is_dir():
            log.warning("Downloading what %s needs to transcribe. Later runs work offline.", name)
        try:
            return _opened(name, device, local_files_only=is_offline, revision=revision)
        except Exception as error:  # the hub's errors share no base class
            cause = error
    why = (
        "it holds no whole Whisper model"
        if Path(name).is_dir()
        else "check its name and the network"
    )
    raise InputError(f"cannot open the transcriber {name}: {why}") from cause


def _opened(name: str, device: torch.device, **source: Any) -> tuple[Any, Any]:
    from transformers import GenerationConfig, WhisperForConditionalGeneration, WhisperProcessor

    GenerationConfig.from_pretrained(name, **source)  # without its file, the model would guess
    processor = WhisperProcessor.from_pretrained(name, **source)
    model = WhisperForConditionalGeneration.from_pretrained(name, **source)
    for part in (*model.get_encoder().layers, model.get_decoder()):
        part.register_forward_pre_hook(lambda *_: slices.pause())
    return processor, model.float().to(device).eval()
