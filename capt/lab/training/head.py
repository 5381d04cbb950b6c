"""Train the acoustic head: on the first alignments, then on the sum over all alignments."""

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
from capt.lab.training.data import sample_frames, trusted_words
from capt.languages import SILENCE, PhoneSet

UNKNOWN_COST = 2.0  # nats a frame, or an unknown phone would swallow its neighbours

Labels = dict[str, Tensor]  # by recording, each frame's phone in the first alignment


@dataclass
class Item:
    recording: Recording
    graph: hmm.Graph
    labels: Tensor  # (T,) the first alignment


class HeadStage(Stage):
    log_prior: Tensor

    def __init__(self, settings: Any, cache: FeatureCache, phones: PhoneSet, backend: str) -> None:
        super().__init__(settings)
        encoder = cache.encoder
        self.head = Head(len(encoder.spec.layers), encoder.width, len(phones), **settings.network)
        self.encoder: Encoder | None = None if encoder.spec.frozen else encoder
        self.cache, self.phones, self.backend = cache, phones, backend
        self.register_buffer("log_prior", torch.zeros(len(phones)))

    def groups(self) -> list[dict[str, Any]]:
        groups: list[dict[str, Any]] = [{"params": self.head.parameters()}]
        if self.encoder:
            rate = self.settings.encoder_learning_rate
            groups.append({"params": self.encoder.parameters(), "lr": rate})
        return groups

    def features(self, items: list[Item]) -> list[Tensor]:
        if self.encoder:
            with torch.autocast("cpu", enabled=False):
                sounds = [samples_of(item.recording) for item in items]
            return self.encoder(sounds)
        return [self.cache.get(item.recording).to(self.device) for item in items]

    def training_step(self, batch: list[Item]) -> Tensor:
        items = self.shard(batch)
        loss = self.summed_loss(items) if items else 0.0
        return self.whole(loss / sum(len(item.labels) for item in batch))

    def summed_loss(self, items: list[Item]) -> Tensor:
        mixed = [self.head.mix(one) for one in self.features(items)]
        lengths = [len(frames) for frames in mixed]
        # Few distinct sizes: each new one has its bfloat16 kernels compiled afresh.
        filled = [*mixed, mixed[0].new_zeros(-sum(lengths) % 256, mixed[0].shape[1])]
        owner = torch.repeat_interleave(torch.tensor([len(x) for x in filled], device=self.device))
        logits = self.head.network(torch.cat(filled), owner)[: sum(lengths)]
        loss = self.loss(items, logits[:, :-1].log_softmax(1).split(lengths))
        labels = torch.cat([item.labels for item in items]).to(self.device)
        begins, is_speech = (labels != labels.roll(1)).float(), (labels != SILENCE).float()
        return loss + F.binary_cross_entropy_with_logits(
            logits[:, -1], begins, is_speech, reduction="sum"
        )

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
        for item, features in zip(batch, self.features(batch), strict=True):
            with torch.autocast(self.device.type, enabled=False):  # as in scoring
                log_probs = self.head.recordings([features])[0].log_probs.cpu()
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
        items: Any = [Item(r, graph, labels[r.id]) for r, graph in graphs]
        make: Any = run.shuffled if shuffle else DataLoader
        return make(items, settings.batch_size, collate_fn=list)

    settings, phones = run.cfg.model.head, languages.get(run.cfg.data.language).phones
    stage = HeadStage(settings, cache, phones, run.cfg.model.backend)
    stage.head.mix.measure(sample_frames(cache, train))
    counts = torch.cat(list(labels.values())).bincount(minlength=ANY + 1)[: len(phones)] + 1.0
    # Dividing by silence's own, large, prior would hand pauses to the phones.
    counts[SILENCE] = counts[SILENCE + 1 :].mean()
    stage.log_prior = (counts / counts[SILENCE]).log()
    validation = loader(dev[:: 1 + len(dev) // 100], False) if dev else None
    run.fit("head", key, stage, loader(train, True), validation)
    return stage.head
