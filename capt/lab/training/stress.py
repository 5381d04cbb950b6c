"""Train the judge of word stress, and set its thresholds."""

import logging
from typing import Any

import torch
from hydra.utils import instantiate
from torch import Tensor

from capt.backend.groups import rows_of
from capt.errors import InputError
from capt.lab import Recordings, Run, Stage, fixed_sample
from capt.lab.training import stress_examples
from capt.lab.training.stress_examples import KINDS, Examples
from capt.scoring import Model
from capt.scoring.features import MASKED
from capt.scoring.stress.features import StressFeatures
from capt.scoring.stress.judge import StressJudge
from capt.scoring.stress.network import StressNetwork, odds_against

log = logging.getLogger(__name__)


class StressStage(Stage):
    """A batch is a list of groups of syllables."""

    def __init__(self, settings: Any, network: StressNetwork, examples: Examples) -> None:
        super().__init__(settings)
        self.network, self.examples, self.rows = network, examples, rows_of(examples["size"])

    def training_step(self, batch: Tensor) -> Tensor:
        groups, settings = self.shard(batch).cpu(), self.settings
        rows = self.rows[groups, : int(self.examples["size"][batch.cpu()].max())]
        features = StressFeatures(*self.examples["features"])
        measured, vowels, mixed, real = self.network.inputs(features, rows)
        truth, loss = self.examples["truth"][rows].to(self.device) & real, 0.0
        for member in self.network.members:
            # The encoder and the vowels half tell which word was meant. At times pitch, length and
            # loudness must do without them.
            is_shown = torch.rand(len(rows), 2, device=self.device) > settings.sound_alone
            voice = settings.noise * torch.randn_like(mixed[:, :1, :1])
            shown = (mixed + voice) * is_shown[:, 0, None, None, None]
            log_probs = member(measured, vowels * is_shown[:, 1:], shown, real)
            right = log_probs.masked_fill(~truth, MASKED).logsumexp(1).exp()
            loss = loss - (right + settings.label_noise).log().sum()
        return self.whole(loss / len(batch) / len(self.network.members))


def train_stress(
    run: Run, key: str, model: Model, train: Recordings, dev: Recordings
) -> StressJudge | None:
    """None if no word of several syllables is heard."""
    settings, voices = run.cfg.model.stress, (run.cfg.data.get("synthesised") or {}).get("piper")
    natives = fixed_sample([item for item in train if not item.words], settings.native_recordings)
    spoken = natives + [item for item in train if item.words]

    def make() -> list[Examples]:
        real = stress_examples.from_recordings(model, spoken, run.cfg.seed)
        made = _synthesised(model, train, voices, settings.synthesised) if voices else {}
        return [
            stress_examples.joined([real, made]),
            stress_examples.from_recordings(model, dev, 0),
        ]

    key = run.key(key, settings.native_recordings, settings.synthesised, voices)
    examples, held = run.remember("stresses", key, make)
    if not examples:
        log.warning("No word of several syllables is aligned, so the model will not judge stress.")
        return None
    judge = fit(run, run.key(key, settings), examples, len(model.phones))
    judge.thresholds = thresholds(
        judge.network, held or examples, run.cfg.model.false_alarms.stress
    )
    return judge


def _synthesised(model: Model, train: Recordings, voices: Any, count: int) -> Examples:
    try:
        synthesiser, names = instantiate(voices.synthesiser), list(voices.voices)
        return stress_examples.from_synthesiser(model, train, synthesiser, names, count)
    except InputError as error:
        log.warning("Training without synthesised stress, so the model will miss more: %s", error)
        return {}


def fit(run: Run, key: str, examples: Examples, phones: int) -> StressJudge:
    """On all examples, and then on a mix that has more of the learners."""
    settings, encoded = run.cfg.model.stress, examples["features"][-1]
    judge = StressJudge(*encoded.shape[2:], phones, **settings.network)  # type: ignore[call-arg]
    judge.network.mix.measure(encoded[:: 1 + len(encoded) // 2000].flatten(0, 1))
    is_known = _by_group(examples, "truth").any(1)
    for name, stage in (("stress", settings), ("stress_finish", {**settings, **settings.finish})):
        stage = type(settings)(stage)
        repeats = torch.tensor([stage.repeats[kind] for kind in KINDS])[examples["kind"]]
        groups = torch.arange(len(is_known)).repeat_interleave(repeats * is_known).tolist()
        loader = run.shuffled(groups, stage.batch_size)
        run.fit(name, key, StressStage(stage, judge.network, examples), loader, None)
    return judge.eval()


def _by_group(examples: Examples, name: str) -> Tensor:
    """(G, S)"""
    rows = rows_of(examples["size"])
    return examples[name][rows] & (rows >= 0)


@torch.no_grad()
def wrong_odds(network: StressNetwork, examples: Examples) -> Tensor:
    """(G,) as the judge has them."""
    features, rows = StressFeatures(*examples["features"]), rows_of(examples["size"])
    log_probs = torch.cat([network(features, some) for some in rows.split(1000)])
    return odds_against(log_probs, _by_group(examples, "accepted"))


def thresholds(network: StressNetwork, held: Examples, rates: Any) -> Tensor:
    """The lowest that keep to the `rates` of false alarms, on natives and on learners."""
    odds, lines = wrong_odds(network, held), []
    is_right = (_by_group(held, "truth") == _by_group(held, "accepted")).all(1)
    is_right &= _by_group(held, "accepted").sum(1) < held["size"]  # or it could not be wrong
    for kind in ("native", "learner"):
        if len(own := odds[is_right & (held["kind"] == KINDS.index(kind))]):
            lines.append(own.quantile(1 - torch.tensor(rates[kind])))
    return torch.stack(lines).amax(0) if lines else torch.zeros(len(rates.native))
