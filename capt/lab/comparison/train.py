"""Train the comparer: which frames are speech, then the projection, then the scores' scales."""

from typing import Any

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional as F
from tqdm import tqdm

from capt.acoustic import EncoderSpec
from capt.comparison import Comparer, warp
from capt.comparison.comparer import Projection, points
from capt.lab import Recordings, Run, Stage, augment, fixed_sample, samples_of
from capt.lab.comparison import scales
from capt.lab.comparison.examples import Example, examples, phrases
from capt.lab.training.data import read_splits
from capt.languages import SILENCE

Marked = list[tuple[Example, dict[str, float] | None]]  # with the experts' marks, for a learner
LINE, SOFTNESS = 0.7, 0.04  # of `warp.chance`, between the same text and another


class ProjectionStage(Stage):
    """A batch is a list of places in `marked`. The gradient comes through soft-DTW."""

    start: Tensor

    def __init__(self, settings: Any, projection: Projection, marked: Marked) -> None:
        super().__init__(settings)
        self.projection, self.marked = projection, marked
        self.scale = nn.Parameter(torch.tensor([0.6, 3.0]).log())  # size and power
        self.register_buffer("start", projection.sounds.weight.detach().clone())

    def groups(self) -> list[dict[str, Any]]:
        return [{"params": self.views()}, {"params": [self.scale], "lr": 0.02}]

    def views(self) -> list[Tensor]:
        return [self.projection.sounds.weight, self.projection.words.weight]

    def training_step(self, batch: Tensor) -> Tensor:
        own = self.shard(batch).tolist()
        with torch.autocast(self.device.type, enabled=False):
            losses = [self._loss(*self.marked[at]) + self._telling(at) for at in own]
            loss = sum(losses) / len(batch)
        # Staying near the encoder's own features keeps what it knows of other languages.
        moved = sum((view - self.start).square().sum(1).mean() for view in self.views())
        return self.whole(loss + self.settings.anchor * moved / self.trainer.world_size)

    def _loss(self, example: Example, marks: dict[str, float] | None) -> Tensor:
        settings = self.settings
        found = dict(zip(*self._distances(example), strict=True))
        score = {name: points(x, *self.scale.exp()) for name, x in found.items()}
        if marks:
            return ((score["person"] - marks["accuracy"]) / 10).square()
        native = score["person" if "person" in score else "right"]
        loss = ((settings.native_score - native).relu() / 10).square()
        if "slip" in found:
            gap = (found["slip"] / found["right"]).log() / settings.slip_margin
            loss = loss + settings.slip_weight * F.softplus(1 - gap)
        return loss

    def _telling(self, at: int) -> Tensor:
        """A person's reading must be nearer to its own text than to another."""
        own, other = (
            self.marked[at][0],
            self.marked[(at - 1 - self.current_epoch) % len(self.marked)][0],
        )
        if "person" not in own:
            return torch.zeros((), device=self.device)
        person, *texts = (
            self.projection(x)[1] for x in (own["person"], own["reference"], other["reference"])
        )
        same, different = (
            warp.chance(person, text, [(0, 0), (len(person), len(text))]) for text in texts
        )
        return F.softplus(torch.stack([same - LINE, LINE - different]) / SOFTNESS).sum()

    def _distances(self, example: Example) -> tuple[list[str], list[Tensor]]:
        """Of each other reading from the reference."""
        frames = {name: self.projection(speech)[0] for name, speech in example.items()}
        reference = frames.pop("reference")
        found = warp.aligned(list(frames.values()), [reference] * len(frames))
        longer = [max(len(x), len(reference)) for x in frames.values()]
        return list(frames), list(map(warp.distance, found.divergence, found.costs, longer))


def train(run: Run) -> dict[str, Any]:
    settings, splits = run.cfg.model, read_splits(run.cfg.data)
    spec = EncoderSpec(settings.encoder.name, tuple(settings.encoder.layers))
    comparer = Comparer(spec, settings.width).on(run.device, run.precision)
    some = fixed_sample(splits.train, settings.speech_recordings)
    key = run.key(settings.encoder, settings.width, [item.id for item in some])
    first = run.remember("speech", key, lambda: _start(run, comparer, some), shared=True)
    comparer.projection.load_state_dict(first)
    marked, held = (
        _marked(run, comparer, recordings, amounts)
        for recordings, amounts in ((splits.train, settings.train), (splits.dev, settings.dev))
    )
    stage = ProjectionStage(settings, comparer.projection, marked)
    loader = run.shuffled(list(range(len(marked))), settings.batch_size)
    run.fit("projection", run.key(settings), stage, loader, None)
    comparer.scales, figures = scales.fitted(comparer, held or marked, settings)
    run.save(comparer)
    return figures


def _marked(run: Run, comparer: Comparer, recordings: Recordings, amounts: Any) -> Marked:
    learners = fixed_sample([item for item in recordings if item.scores], amounts.learners)
    natives = sorted((item for item in recordings if not item.scores), key=lambda r: len(r.text))
    chosen = learners + natives[: amounts.natives]
    names = list(amounts.voices)
    read = zip(examples(run, comparer, chosen, names, False), chosen, strict=True)
    slips = examples(run, comparer, phrases(recordings, amounts.slips), names, True)
    return [(one, item.scores) for one, item in read if one] + [(one, None) for one in slips if one]


def _start(run: Run, comparer: Comparer, recordings: Recordings) -> dict[str, Tensor]:
    """The projection begins as the principal components. What is speech, the listener tells."""
    features, is_speech = _labelled_frames(comparer, recordings)
    projection = comparer.projection.cpu()
    with torch.no_grad():
        deviation, mean = torch.std_mean(features[is_speech > 0.5].float(), 0)
        projection.mean.copy_(mean)
        projection.scale.copy_(1 / deviation.clamp(min=1e-3))
        frames = projection.standard(features)
        components = torch.linalg.eigh(frames[is_speech > 0.5].T.cov())[1].T.flip(0)
        for view in (projection.sounds, projection.words):
            view.weight.copy_(components[: view.out_features])
    optimizer = torch.optim.LBFGS(
        projection.is_speech.parameters(), max_iter=80, line_search_fn="strong_wolfe"
    )

    def loss() -> Tensor:
        optimizer.zero_grad()
        value = F.binary_cross_entropy_with_logits(projection.is_speech(frames)[:, 0], is_speech)
        (value := value + 1e-3 * projection.is_speech.weight.square().sum()).backward()
        return value

    optimizer.step(loss)
    return projection.to(run.device).state_dict()


@torch.no_grad()
def _labelled_frames(comparer: Comparer, recordings: Recordings) -> tuple[Tensor, Tensor]:
    """Features (N, inputs) of speech and of noises; and (N,) each one's chance of speech."""
    model, rng = comparer.listener, np.random.default_rng(0)
    features, labels = [], []
    for at, item in enumerate(tqdm(recordings, "Finding speech")):
        clean = samples_of(item)[:100_000]
        chance = 1 - model.acoustics(model.encoder([clean])[0]).log_probs[:, SILENCE].exp()
        pair = comparer.encoder(
            [augment.degrade(clean, rng) if at % 2 else clean, augment.non_speech(rng)[:16_000]]
        )
        features += [one.flatten(1).cpu() for one in pair]
        labels += [chance[: len(pair[0])], torch.zeros(len(pair[1]))]
    return torch.cat(features), torch.cat(labels)
