"""The network with untrained weights: its alignment, its gradients and its batches."""

import itertools
from contextlib import nullcontext
from copy import deepcopy

import pytest
import torch
from made import ENGLISH
from omegaconf import OmegaConf
from test_alignment import posteriors
from tiny import tiny_encoder
from torch.utils._python_dispatch import TorchDispatchMode

from capt import hmm, languages
from capt.acoustic import EncoderSpec, Frames, Head, SoundModel, Tuning, int8, load_encoder
from capt.alignment import Aligner, Text
from capt.audio import HOP, normalise
from capt.lab.training.thresholds import fit_thresholds
from capt.scoring import NONE, STRICTNESS, Detector, Grader, Network, Thresholds
from capt.scoring.detector import Detections
from capt.scoring.grader import Grades, ungraded

SOUNDS = languages.get("en").sounds


def text_of(*sentences):
    words = [[(tuple(word.split()), False) for word in own.split("|")] for own in sentences]
    return Text.of(words, ENGLISH)


@pytest.fixture(scope="module")
def encoder(tmp_path_factory):
    name = tiny_encoder(tmp_path_factory.mktemp("encoder"), "whisper")
    return load_encoder(EncoderSpec(name, (1, 2)))


@pytest.fixture
def network(encoder):
    torch.manual_seed(0)
    size, classes = len(ENGLISH), len(SOUNDS)
    head, sounds = Head(2, 32, size, 16), SoundModel(32, size, SOUNDS[size:], 16)
    scorers = Detector(size, classes, 16, 8), Grader(2, 32, size, classes, 16, 1, 2)
    return Network(deepcopy(encoder), head, Aligner(size), sounds, *scorers).eval()


def batch_of(lengths):
    generator = torch.Generator().manual_seed(0)
    sounds = [normalise(torch.randn(n * HOP, generator=generator)) for n in lengths]
    texts = itertools.islice(itertools.cycle(["B IH1 G|K AE1 T", "AY1", "S T AA1 P"]), len(lengths))
    return torch.nn.utils.rnn.pad_sequence(sounds, True), torch.tensor(lengths), text_of(*texts)


def frames_of(log_probs, onsets):
    return Frames(torch.zeros(1, len(onsets), 2, 32), log_probs[None], onsets[None])


def pooled(network, text, said):
    log_probs = posteriors(said)[None]
    onsets = torch.where(torch.arange(log_probs.shape[1]) % 4 == 0, 4.0, -4.0)[None]
    frames = frames_of(log_probs[0], onsets[0])
    return network.pool(frames, torch.tensor([log_probs.shape[1]]), text_of(text))


def test_the_experts_marks_reach_the_encoder_the_head_and_the_arcs(network):
    tuning = Tuning(network.encoder, layers=1, rank=2)
    tuning.attach(network.encoder)
    network(*batch_of([30, 12])).grades.phone[0].sum().backward()
    assert all(change.up.grad.abs().sum() > 0 for change in tuning.changes)
    assert [name.split(".")[1] for name in tuning.names] == ["1"] * 6  # the top layer alone
    for name, weight in network.aligner.named_parameters():
        assert weight.grad.abs().sum() > 0, name
    # The onsets reach the marks only through the HMM.
    assert network.head.network.last.weight.grad[-1].abs().sum() > 0


def test_no_loss_on_the_verdicts_or_the_marks_trains_the_sound_model(network):
    _, _, found, grades = network(*batch_of([30, 12]))
    (grades.phone.sum() + found.wrong.sum() + found.non_native.sum()).backward()
    assert all(weight.grad is None for weight in network.sound_model.parameters())
    assert network.head.network.last.weight.grad.abs().sum() > 0


def test_the_gradient_of_an_arcs_weight_is_the_true_one(network):
    def marks():
        return network(*batch_of([30])).feats.timing[..., 0].double().square().sum()

    marks().backward()
    weight, values = network.aligner.add, []
    with torch.no_grad():
        for step in (0.05, -0.1):
            weight[1] += step
            values.append(float(marks()))
    assert float(weight.grad[1]) == pytest.approx((values[0] - values[1]) / 0.1, rel=0.02)


@pytest.mark.parametrize(
    ("said", "heard", "added", "times"),
    [
        ("SIL B IH G SIL", "B IH G", [0, 0, 0], [(1, 2), (2, 3), (3, 4)]),
        ("P IH G", "P IH G", [0, 0, 0], [(0, 1), (1, 2), (2, 3)]),
        ("B IH SIL", "B IH SIL", [0, 0, 0], [(0, 1), (1, 2)]),
        ("B IH G AH", "B IH G", [0, 0, 1], [(0, 1), (1, 2), (2, 3)]),
    ],
    ids=["right", "replaced", "dropped", "added"],
)
def test_the_alignment_finds_what_was_planted(network, said, heard, added, times):
    feats, found = pooled(network, "B IH1 G", said)
    assert [ENGLISH[column] for column in feats.slot[0].argmax(1)] == heard.split()
    assert feats.gaps[0, :, 1, 0].round().tolist() == added
    spans = torch.stack([found.start, found.end], 2)[0, : len(times)] / 4
    torch.testing.assert_close(spans, torch.tensor(times).float(), atol=0.05, rtol=0)


@torch.no_grad()
def test_a_boundary_can_fall_inside_a_frame(network):
    log_probs = posteriors("B IH", 3)
    log_probs[2] = (0.3 * log_probs[2].exp() + 0.7 * log_probs[3].exp()).log()
    frames = frames_of(log_probs, torch.zeros(6))
    _, times = network.pool(frames, torch.tensor([6]), text_of("B IH1"))
    assert float(times.end[0, 0]) == pytest.approx(2.3, abs=0.03)


@torch.no_grad()
def test_the_blur_between_two_sounds_is_not_a_phone_of_its_own(network):
    """S fades into IH through one frame that is like TH. So S replaced TH, and was not added."""
    log_probs, onsets = posteriors("S IH", 4), torch.tensor([5, -5, -5, 0, 0, -5, -5, -5.0])
    log_probs[3] = (0.6 * log_probs[0].exp() + 0.4 * posteriors("TH", 1)[0].exp()).log()
    frames = frames_of(log_probs, onsets)

    def verdict():
        feats, _ = network.pool(frames, torch.tensor([8]), text_of("TH IH1"))
        return ENGLISH[int(feats.slot[0, 0].argmax())], round(float(feats.gaps[0, 0, 0, 0]))

    assert verdict() == ("S", 0)
    network.aligner.brief.zero_()
    assert verdict() == ("TH", 1)


@torch.no_grad()
def test_a_padded_batch_gives_what_each_recording_gives_alone(network):
    samples, lengths, text = batch_of([30, 7, 19])
    together = network(samples, lengths, text)
    for row, size in enumerate(text.real.sum(1)):
        (features,) = network.encoder([samples[row, : lengths[row] * HOP]])
        frames = Frames(*(field[None] for field in network.head.recordings([features])[0]))
        alone = network.score(frames, lengths[[row]], Text(*(x[[row], :size] for x in text)))
        for name in ("times", "found", "grades"):
            for ours, theirs in zip(getattr(together, name), getattr(alone, name), strict=True):
                own = ours[[row], : theirs.shape[1]]
                torch.testing.assert_close(own, theirs, atol=0.02, rtol=1e-3)


class Operations(TorchDispatchMode):
    count = 0

    def __torch_dispatch__(self, operation, types, args=(), kwargs=None):
        self.count += 1
        return operation(*args, **kwargs or {})


def test_a_step_takes_as_many_operations_for_any_number_of_recordings(network):
    counts = []
    for lengths in ([20, 9, 14], [20, 9, 14], [20, 9, 14] * 4):  # the first also builds the graph
        batch = batch_of(lengths)
        network.zero_grad()
        with Operations() as operations:
            _, _, found, grades = network(*batch)
            (grades.word.sum() + found.wrong.sum()).backward()
        counts.append(operations.count)
    assert counts[1] == counts[2] > 100


def test_the_scorers_make_no_tensor_on_another_device(network, monkeypatch):
    """The meta device refuses a tensor from the CPU, as a GPU does. It cannot run the engine."""
    monkeypatch.setattr(hmm, "occupancies", lambda _, emissions, __: emissions.exp())
    monkeypatch.setattr(torch, "autocast", lambda *_, **__: nullcontext())
    network.to("meta")
    features, owner = torch.empty(18, 2, 32, device="meta"), torch.empty(18, device="meta")
    frames = Frames(*(field.unflatten(0, (2, 9)) for field in network.head(features, owner)))
    text = Text(*(field.to("meta") for field in text_of("B IH1 G", "AY1")))
    extra = frames.onsets > 0
    _, _, found, grades = network.score(frames, extra.sum(1), text, extra)
    for given in (grades, ungraded(text)):
        assert Thresholds().decide(found, given, text, "strict").word.is_meta


@torch.no_grad()
def test_merged_changes_are_the_ones_that_were_trained(encoder):
    torch.manual_seed(0)
    tuning, (sound,) = Tuning(encoder, layers=2, rank=2), batch_of([20])[0]
    for change in tuning.changes:
        change.up.normal_(std=0.5)
    attached, merged = deepcopy(encoder), deepcopy(encoder)
    tuning.attach(attached)
    tuning.merge(merged)
    before, trained, stored = (one([sound])[0] for one in (encoder, attached, merged))
    torch.testing.assert_close(stored, trained, atol=0.01, rtol=0)
    assert (trained - before).abs().max() > 0.3


@pytest.mark.skipif(not int8.available(), reason="this processor has no int8 kernels")
def test_an_int8_layer_passes_back_nearly_the_true_gradient():
    torch.manual_seed(0)
    layer, x, grad = (
        torch.nn.Linear(64, 128),
        torch.randn(5, 64).requires_grad_(),
        torch.randn(5, 128),
    )
    true, ours = (torch.autograd.grad(f(x), x, grad)[0] for f in (layer, int8.FrozenLinear(layer)))
    assert (ours - true).norm() < 0.03 * true.norm()


def decided(wrong, added=-20.0, strictness="normal", heard="IY", thresholds=None, **more):
    """Of two words that no grader marks, with these log odds for the second phone."""
    text, right = text_of("B IH1|G"), torch.full((1, 3), -20.0)
    instead = torch.eye(len(SOUNDS))[[SOUNDS.index(heard)] * 3][None]
    gaps, extra = torch.stack([right, right], 2), torch.full((1, 3, 2), ENGLISH.column("EH"))
    found = Detections(right.clone(), right.clone(), instead, gaps, extra, right)
    found.wrong[0, 1], found.added[0, 1, 1], found.added[0, 2, 0] = wrong, added, added - 0.1
    found.wrong[0, 2], found.non_native[0, 1] = more.get("last", -20), more.get("non_native", -20)
    grades = more.get("grades", ungraded(text))
    return (thresholds or Thresholds()).decide(found, grades, text, strictness)


def test_a_flag_changes_none_of_the_graders_marks():
    grades = Grades(torch.full((1, 3), 88.0), torch.full((1, 3, 3), 91.0), torch.zeros(1, 4))
    found = decided(9, added=9, grades=grades)
    assert (
        found.wrong[0, 1] > 0 and found.phone.equal(grades.phone) and found.word.equal(grades.word)
    )


def test_an_accent_is_left_out_reported_or_flagged_by_the_strictness():
    each = [decided(-9, strictness=level, heard="r", non_native=2) for level in STRICTNESS]
    assert [bool(x.accented[0, 1] > 0) for x in each] == [False, True, False]
    assert [bool(x.wrong[0, 1] > 0) for x in each] == [False, False, True]
    assert [round(float(x.nativeness[0, 1])) for x in each] == [12] * 3  # 100 / (1 + e²)


def test_scores_follow_the_flags_without_a_jump():
    totals = [float(decided(wrong / 10).word[0, 0, 2]) for wrong in range(-50, 50)]
    assert totals == sorted(totals, reverse=True)
    assert max(a - b for a, b in itertools.pairwise(totals)) < 3
    assert totals[0] > 99 and totals[50] < 80 and totals[-1] < 50
    assert decided(5).word[0, 2, 2] > 99.9
    assert [bool(decided(1, strictness=s).wrong[0, 1] > 0) for s in ("lenient", "normal")] == [0, 1]


def test_a_sound_between_two_words_is_given_to_one_with_the_odds_of_both():
    found = decided(-20, added=-0.3)
    assert (found.added[0] > 0).nonzero().tolist() == [[1, 1]]
    assert found.word[0, 0, 2] < 80 and found.word[0, 2, 2] > 99.9


@pytest.mark.parametrize(
    ("wrong", "heard", "flags"),
    [(-0.5, "EH", [1, 0]), (3, "EH", [1, 0]), (-4, "EH", [0, 1]), (-0.5, "IY", [0, 1])],
)
def test_one_stray_sound_is_one_error_of_the_likelier_kind(wrong, heard, flags):
    """An EH after the vowel is past its threshold, and may also be heard in the vowel's place."""
    found = decided(wrong, -2, heard=heard, thresholds=Thresholds(added=(0, -3, -4)))
    assert [int((x > 0).sum()) for x in (found.wrong, found.added)] == flags
    assert found.word[0, 0, 2] < 60


@pytest.mark.parametrize(("wrong", "last", "flagged"), [(4, -1, 1), (-1, -0.5, 2), (-1, -1, 2)])
def test_a_stray_sound_fails_only_one_of_its_neighbours(wrong, last, flagged):
    found = decided(wrong, -2, heard="EH", thresholds=Thresholds(added=(0, -3, -4)), last=last)
    assert (found.wrong[0] > 0).nonzero().tolist() == [[flagged]]
    assert not (found.added > 0).any()


def test_a_flagged_sound_is_never_called_native():
    assert decided(1, non_native=-9).nativeness[0, 1] < 50 < decided(-1).nativeness[0, 1]


def test_a_words_only_sound_is_never_heard_as_nothing(network):
    _, _, found, _ = network(*batch_of([30, 12]))
    assert found.heard[1, 0].softmax(0)[[NONE, ENGLISH.column("AY")]].tolist() == [0, 0]


def test_each_threshold_keeps_to_the_rate_of_every_group():
    spread = torch.linspace(0, 100, 101)
    odds = {
        "learners": {"wrong": spread, "accented": spread + 500, "omitted": spread[:0]},
        "natives": {"wrong": spread / 2 + 40, "accented": spread, "omitted": spread},
    }
    rates = {
        "learners": {"wrong": [0.05, 0.3, 0.5], "omitted": 0.1},
        "natives": {"wrong": [0.01, 0.1, 0.2], "accented": 0.25, "omitted": 0.2},
    }
    fitted = fit_thresholds(odds, OmegaConf.create(rates))
    assert fitted == {"wrong": [95, 85, 80], "accented": 75, "omitted": 80}
