"""Train the acoustic head: on the first alignments, then on the sum over all alignments."""

import random
from dataclasses import dataclass
from typing import Any

import torch
from rapidfuzz.distance import Levenshtein
from torch import Tensor
from torch.nn import functional as F
from torch.nn.utils.rnn import pad_sequence
from torch.utils.data import DataLoader

from capt import hmm, languages
from capt.acoustic import Encoder, Head
from capt.alignment import ANY, free_phones, reading_graph
from capt.lab import FeatureCache, Recording, Recordings, Run, Stage, samples_of
from capt.lab.training.data import folds_of, sample_frames, trusted_words
from capt.languages import SILENCE, PhoneSet

UNKNOWN_COST = 2.0  # nats a frame, or an unknown phone would swallow its neighbours

Labels = dict[str, Tensor]  # by recording, each frame's phone in the first alignment


@dataclass
class Item:
    recording: Recording
    graph: hmm.Graph
    labels: Tensor  # (T,) the first alignment
    fold: int | None  # the member that must not hear it


class HeadStage(Stage):
    log_prior: Tensor

    def __init__(
        self, settings: Any, cache: FeatureCache, phones: PhoneSet, views: int, backend: str
    ) -> None:
        super().__init__(settings)
        encoder = cache.encoder
        self.head = Head(len(encoder.spec.layers), encoder.width, len(phones), **settings.network)
        self.encoder: Encoder | None = None if encoder.spec.frozen else encoder
        self.cache, self.phones, self.views, self.backend = cache, phones, views, backend
        self.register_buffer("log_prior", torch.zeros(len(phones)))

    def groups(self) -> list[dict[str, Any]]:
        groups: list[dict[str, Any]] = [{"params": self.head.parameters()}]
        if self.encoder:
            rate = self.settings.encoder_learning_rate
            groups.append({"params": self.encoder.parameters(), "lr": rate})
        return groups

    def features(self, chosen: list[tuple[Recording, int]]) -> list[Tensor]:
        """The encoder features of each (recording, view)."""
        if self.encoder:
            with torch.autocast("cpu", enabled=False):
                sounds = [samples_of(*pair) for pair in chosen]
            return self.encoder(sounds)
        return [self.cache.get(*pair).to(self.device) for pair in chosen]

    def training_step(self, batch: list[Item]) -> Tensor:
        recordings = (item.recording for item in batch)
        chosen = [(r, random.randrange(self.views) if r.audio else 0) for r in recordings]
        mixed, members = {}, range(len(self.head.members))
        places = self.shard(range(len(batch)))
        for at, features in zip(places, self.features(self.shard(chosen)), strict=True):
            # With a frozen encoder, one recording's gradient is enough for the few layer weights.
            with torch.set_grad_enabled(not at or self.encoder is not None):
                mixed[at] = self.head.mix(features)
        losses = []
        for member in members:
            if heard := [at for at in mixed if batch[at].fold != member]:
                log_probs = self.head.run(member, [mixed[at] for at in heard])
                pieces = log_probs.split([len(mixed[at]) for at in heard])
                losses.append(self.loss([batch[at] for at in heard], pieces))
        frames = sum(len(item.labels) for item in batch for k in members if item.fold != k)
        return self.whole(sum(losses) / max(frames, 1))

    def loss(self, items: list[Item], log_probs: tuple[Tensor, ...]) -> Tensor:
        labels = [item.labels.to(self.device) for item in items]
        if self.current_epoch < self.settings.aligned_epochs:
            frames, targets = torch.cat(log_probs), torch.cat(labels)
            return F.nll_loss(frames, targets, ignore_index=ANY, reduction="sum")
        # Priors and anchors only weigh the alignments, so the outputs stay true posteriors.
        padded = pad_sequence(list(log_probs), batch_first=True)
        emissions = with_unknown(padded - self.settings.prior_scale * self.log_prior)
        anchors = pad_sequence(labels, True).clamp(max=len(self.phones))
        emissions = emissions - self.settings.anchor * _straying(anchors, emissions.shape[2])
        graphs, lengths = [item.graph for item in items], [len(frames) for frames in log_probs]
        totals = hmm.log_likelihood(graphs, emissions, lengths, backend=self.backend)
        return -totals[totals.isfinite()].sum()

    def validation_step(self, batch: list[Item]) -> None:
        encoded = self.features([(item.recording, 0) for item in batch])
        for item, features in zip(batch, encoded, strict=True):
            with torch.autocast(self.device.type, enabled=False):  # as in scoring
                log_probs = self.head(features).cpu()
            (path,) = hmm.viterbi(item.graph, with_unknown(log_probs)[None])
            runs = path.labels.unique_consecutive().tolist()
            if SILENCE < max(runs, default=SILENCE) < len(self.phones):
                said = [self.phones[label] for label in runs if label != SILENCE]
                heard = [segment.phone for segment in free_phones(log_probs, self.phones)]
                errors = Levenshtein.distance(said, heard)
                kind = "rated" if item.recording.words else "unrated"
                self.report(f"phone_error_{kind}", errors / len(said), len(said))
                silence = (path.labels == SILENCE).float().mean()
                self.report(f"silence_{kind}", silence, len(log_probs))

    def transfer_batch_to_device(self, batch: Any, *_: Any) -> Any:
        return batch


def with_unknown(scores: Tensor) -> Tensor:
    """(..., phones) -> the same with the `ANY` column, for phones that were said wrongly."""
    speech = scores[..., SILENCE + 1 :].logsumexp(-1, keepdim=True)
    return torch.cat([scores, speech - UNKNOWN_COST], dim=-1)


def _straying(labels: Tensor, size: int) -> Tensor:
    """(B, T) first alignments -> (B, T, columns) how far each column is from them.

    Left to itself, the sum over alignments lets silence take over most of every word.
    """
    columns, labels = torch.arange(size, device=labels.device), labels[..., None]
    return (columns != labels) + 3.0 * ((columns == SILENCE) != (labels == SILENCE))


def train_head(
    run: Run, key: str, cache: FeatureCache, train: Recordings, dev: Recordings, labels: Labels
) -> Head:
    def loader(recordings: Recordings, shuffle: bool) -> DataLoader[Any]:
        graphs = ((r, reading_graph(trusted_words(r), phones, None).graph) for r in recordings)
        items: Any = [Item(r, graph, labels[r.id], folds.get(r.speaker)) for r, graph in graphs]
        make: Any = run.shuffled if shuffle else DataLoader
        return make(items, settings.batch_size, collate_fn=list)

    settings, phones = run.cfg.model.head.copy(), languages.get(run.cfg.data.language).phones
    if len({item.speaker for item in train if item.audio}) < max(settings.network.members, 3):
        settings.network.members = 1  # too few speakers to hold a fold out
    folds = folds_of(train, settings.network.members)
    stage = HeadStage(settings, cache, phones, run.cfg.data.views, run.cfg.model.backend)
    stage.head.mix.measure(sample_frames(cache, train))
    counts = torch.cat(list(labels.values())).bincount(minlength=ANY + 1)[: len(phones)] + 1.0
    # Dividing by silence's own, large, prior would hand pauses to the phones.
    counts[SILENCE] = counts[SILENCE + 1 :].mean()
    stage.log_prior = (counts / counts[SILENCE]).log()
    validation = loader(dev[:: 1 + len(dev) // 100], False) if dev else None
    run.fit("head", key, stage, loader(train, True), validation)
    return stage.head
