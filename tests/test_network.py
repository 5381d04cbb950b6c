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

from capt import hmm
from capt.acoustic import EncoderSpec, Frames, Head, Tuning, int8, load_encoder
from capt.alignment import Aligner, Text
from capt.audio import HOP, normalise
from capt.lab.training import pooled as examples
from capt.lab.training.examples import MARK
from capt.lab.training.thresholds import fit_thresholds
from capt.scoring import NONE, STRICTNESS, Detector, Grader, Network, Thresholds
from capt.scoring.decisions import decide
from capt.scoring.detector import Detections
from capt.scoring.grader import ungraded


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
    size = len(ENGLISH)
    head, grader = Head(2, 32, size, 16, 1, 8), Grader(2, 32, size, 16, 1, 1, 1)
    detector = Detector(size, 16, features=(2, 32))
    return Network(deepcopy(encoder), head, Aligner(size), detector, grader).eval()


def batch_of(lengths):
    generator = torch.Generator().manual_seed(0)
    sounds = [normalise(torch.randn(n * HOP, generator=generator)) for n in lengths]
    texts = itertools.islice(itertools.cycle(["B IH1 G|K AE1 T", "AY1", "S T AA1 P"]), len(lengths))
    return torch.nn.utils.rnn.pad_sequence(sounds, True), torch.tensor(lengths), text_of(*texts)


def pooled(network, text, said):
    log_probs = posteriors(said)[None]
    onsets = torch.where(torch.arange(log_probs.shape[1]) % 4 == 0, 4.0, -4.0)[None]
    frames = Frames(log_probs[:, :, None], log_probs, onsets, log_probs)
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
    assert network.head.members[0].last.weight.grad[-1].abs().sum() > 0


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
    frames = Frames(log_probs[None, :, None], log_probs[None], torch.zeros(1, 6), log_probs[None])
    _, times = network.pool(frames, torch.tensor([6]), text_of("B IH1"))
    assert float(times.end[0, 0]) == pytest.approx(2.3, abs=0.03)


@torch.no_grad()
def test_the_blur_between_two_sounds_is_not_a_phone_of_its_own(network):
    """S fades into IH through one frame that is like TH. So S replaced TH, and was not added."""
    log_probs, onsets = posteriors("S IH", 4), torch.tensor([5, -5, -5, 0, 0, -5, -5, -5.0])
    log_probs[3] = (0.6 * log_probs[0].exp() + 0.4 * posteriors("TH", 1)[0].exp()).log()
    frames = Frames(log_probs[None, :, None], log_probs[None], onsets[None], log_probs[None])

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
        assert decide(found, given, text, Thresholds(), "strict").word.is_meta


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


def decided(wrong, added=-20.0, strictness="normal", heard="IY", thresholds=None, last=-20.0):
    """Of two words that the grader gives full marks, with these log odds for the second phone."""
    text, right = text_of("B IH1|G"), torch.full((1, 3), -20.0)
    instead = torch.eye(len(ENGLISH))[[ENGLISH.column(heard)] * 3][None]
    extra = torch.full((1, 3, 2), ENGLISH.column("EH"))
    found = Detections(right.clone(), instead, torch.stack([right, right], 2), extra, right)
    found.wrong[0, 1], found.added[0, 1, 1], found.added[0, 2, 0] = wrong, added, added - 0.1
    found.wrong[0, 2] = last
    return decide(found, ungraded(text), text, thresholds or Thresholds(), strictness)


@torch.no_grad()
def test_a_grader_that_takes_in_another_gives_their_mean_and_opens_again(network):
    samples, lengths, text = batch_of([30, 12])
    feats, first = network(samples, lengths, text).feats, network.grader
    second = Grader(2, 32, len(ENGLISH), **first.settings).eval()
    mean = (first(feats, text).phone + second(feats, text).phone) / 2
    second.add_members(first)
    opened = Grader(2, 32, len(ENGLISH), **second.settings).eval()
    opened.load_state_dict(second.state_dict())
    torch.testing.assert_close(opened(feats, text).phone, mean)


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


@torch.no_grad()
def test_a_reader_is_judged_as_a_learner_or_plainly_by_their_accent(network):
    samples, lengths, text = batch_of([30, 12])
    feats, detector = network(samples, lengths, text).feats, network.detector
    detector.offsets.copy_(torch.tensor([1.0, -2.0]))
    tolerant, plain = detector.both(feats, text)
    assert (tolerant.wrong - plain.wrong).abs().mean() > 0.01
    for accent, wrong, added in (
        (20, tolerant.wrong, tolerant.added),
        (-20, plain.wrong - 1, plain.added + 2),
        (0, (tolerant.wrong + plain.wrong - 1) / 2, (tolerant.added + plain.added + 2) / 2),
    ):
        detector.accent.out.bias.fill_(accent)
        found = detector(feats, text)
        torch.testing.assert_close((found.wrong, found.added), (wrong, added))


def test_a_words_only_sound_is_never_heard_as_nothing(network):
    _, _, found, _ = network(*batch_of([30, 12]))
    assert found.heard[1, 0].softmax(0)[[NONE, ENGLISH.column("AY")]].tolist() == [0, 0]


OTHERS = {"added": [0.1, 0.2, 0.3], "grade": [0.1, 0.2, 0.3], "omitted": 0.1}
RATES = {
    "learners": {"wrong": [0.05, 0.3, 0.5], **OTHERS},
    "natives": {"wrong": [0.01, 0.1, 0.2], **OTHERS},
    "plain": 0.25,
}


def right_readings(network, lengths, rated):
    samples, lengths, text = batch_of(lengths)
    feats = network(samples, lengths, text).feats
    for row, size in enumerate(text.real.sum(1)):
        phones = torch.zeros(size, 6).index_fill(1, torch.tensor(MARK), 100)
        own = {k: [x[row, :size] for x in v] for k, v in (("feats", feats), ("text", text))}
        targets = [phones, torch.zeros(size, 3), torch.zeros(4)]
        yield {"kind": "real", "rated": rated, "targets": targets, **own}


@torch.no_grad()
def test_learners_and_natives_each_get_their_rate(network):
    detector = network.detector
    detector.accent.out.weight.normal_()
    learners = list(right_readings(network, range(10, 50), True))
    natives = list(right_readings(network, range(50, 10, -1), False))
    thresholds = fit_thresholds(network, learners + natives, [], OmegaConf.create(RATES))

    feats, text, _ = examples.batch_of(learners)
    wrong = detector.both(feats, text)[0].wrong[text.real]
    flagged = [float((wrong > line).float().mean()) for line in thresholds.wrong]
    assert flagged == pytest.approx(RATES["learners"]["wrong"], abs=0.02)
    is_plain = detector.accent(feats, text) < detector.accent.threshold
    assert float(is_plain.float().mean()) == pytest.approx(RATES["plain"], abs=0.03)

    detector.accent.threshold.fill_(1e3)  # nobody sounds like a learner
    feats, text, _ = examples.batch_of(natives)
    flags = detector(feats, text).wrong[text.real] > thresholds.wrong[STRICTNESS.index("normal")]
    assert float(flags.float().mean()) == pytest.approx(0.1, abs=0.02)
