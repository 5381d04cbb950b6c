"""The paper's tone system against Monte Carlo, enumeration and planted contexts."""

import math
from itertools import combinations, pairwise, product
from types import SimpleNamespace

import numpy as np
import pytest
import torch
from made import MANDARIN

from capt.alignment.syllables import IN_WORD, PAUSE, AlignedSyllable, Expected
from capt.audio import RATE, pitch
from capt.lab.zhang.context import PhoneFrames, train_context_models
from capt.lab.zhang.discriminant import tone_projection
from capt.lab.zhang.trials import Trials
from capt.languages.script import Syllable
from capt.papers.zhang import divergence
from capt.papers.zhang.context import ROOTS, ContextModels
from capt.papers.zhang.multispace import CEPSTRA, PITCH, Frames, MultiSpace
from capt.papers.zhang.observer import Observer, local_semitones
from capt.papers.zhang.search import CANDIDATES, representative
from capt.scoring.tones.judge import ToneScores
from capt.scoring.tones.verdict import HeardTones


def random_states(count, mixtures, model=None):
    torch.manual_seed(0)
    model = model or MultiSpace(count, mixtures)
    for stream, spread in ((model.spectrum, 0.15), (model.pitch, 0.7)):
        stream.mean = spread * torch.randn_like(stream.mean)
        stream.variance = (0.3 * spread * torch.randn_like(stream.mean)).exp()
        stream.log_weight = torch.randn_like(stream.log_weight).log_softmax(1)
    model.voicing, model.stay = 0.2 + 0.6 * torch.rand(2, len(model.stay))
    return model


def draw(model, states):
    def points(stream):
        which = torch.distributions.Categorical(logits=stream.log_weight[states]).sample()
        return torch.normal(stream.mean[states, which], stream.variance[states, which].sqrt())

    voiced = torch.rand(len(states)) < model.voicing[states]
    return Frames(points(model.spectrum), points(model.pitch), voiced)


def test_multi_space_densities_match_torch_distributions():
    model, state = random_states(2, 3), torch.ones(50, dtype=torch.long)
    frames, d = draw(model, state), torch.distributions

    def density(stream, points):
        normal = d.Independent(d.Normal(stream.mean[1], stream.variance[1].sqrt()), 1)
        return d.MixtureSameFamily(d.Categorical(logits=stream.log_weight[1]), normal).log_prob(
            points
        )

    spaces = d.Bernoulli(model.voicing[1]).log_prob(frames.voiced.float())
    truth = (
        density(model.spectrum, frames.spectrum)
        + spaces
        + frames.voiced * density(model.pitch, frames.pitch)
    )
    torch.testing.assert_close(model(state, frames), truth)


@pytest.mark.parametrize(("mixtures", "tolerance"), [(1, 0.03), (3, 0.12)])
def test_state_divergence_matches_monte_carlo(mixtures, tolerance):
    model, first = random_states(2, mixtures), torch.zeros(60_000, dtype=torch.long)
    frames = draw(model, first)
    sampled = (model(first, frames) - model(first + 1, frames)).mean().item()
    assert divergence.between_states(model, first[:1], first[:1] + 1).item() == pytest.approx(
        sampled, rel=tolerance
    )


def test_hmm_divergence_is_that_of_sampled_paths():
    """The bound is the exact divergence where the states are seen as well as the frames."""
    model, total = random_states(6, 1), 0.0
    for own, other in [(i, (i + 3) % 6) for i in range(6)]:
        a, b = model.stay[own], model.stay[other]
        loops = torch.distributions.Geometric(1 - a).sample((20_000,))
        states = torch.full((int(loops.sum()) + len(loops),), own)
        frames = draw(model, states)
        total += (model(states, frames) - model(states * 0 + other, frames)).sum() / len(loops)
        total += loops.mean() * (a / b).log() + ((1 - a) / (1 - b)).log()
    first, second = torch.arange(6).view(2, 3)
    assert divergence.between_hmms(model, first, second).item() == pytest.approx(
        float(total), rel=0.03
    )
    assert divergence.between_hmms(model, second, first).item() == pytest.approx(
        float(total), rel=0.03
    )
    assert divergence.between_hmms(model, first, first) == 0


@pytest.mark.parametrize("count", [1, 2, 4])
def test_the_search_finds_the_best_of_all_consistent_sequences(count):
    likelihoods = torch.randn(
        count, len(CANDIDATES), generator=torch.Generator().manual_seed(count)
    )
    column, rows = (
        {tuple(row): i for i, row in enumerate(CANDIDATES.tolist())},
        likelihoods.tolist(),
    )
    sequences = []
    for tones, inner in product(
        product(range(1, 6), repeat=count), product(range(3), repeat=count - 1)
    ):
        gaps, around = (PAUSE, *inner, PAUSE), (0, *tones, 0)
        sequences.append(
            [
                column[
                    tones[i],
                    around[i] * (gaps[i] != PAUSE),
                    around[i + 2] * (gaps[i + 1] != PAUSE),
                    gaps[i],
                    gaps[i + 1],
                ]
                for i in range(count)
            ]
        )
    best = max(sequences, key=lambda own: sum(row[c] for row, c in zip(rows, own, strict=True)))
    assert representative(likelihoods).tolist() == best


def test_a_phone_likelihood_sums_all_ways_to_share_its_frames():
    models = ContextModels(ROOTS, 2, 0.5)
    model, states = (
        random_states(0, 0, models.emissions),
        torch.tensor([[4, 0, 9], [1, 2, 3], [4, 0, 9]]),
    )
    frames = draw(model, torch.arange(6))
    for row, found in zip(states, models.likelihoods(states, frames), strict=True):
        ways = []
        for cuts in combinations(range(1, 6), 2):
            lengths, stay = torch.tensor([0, *cuts, 6]).diff(), model.stay[row]
            moves = ((lengths - 1) * stay.log() + (1 - stay).log()).sum()
            ways.append(model(row.repeat_interleave(lengths), frames).sum() + moves)
        assert found.item() == pytest.approx(torch.stack(ways).logsumexp(0).item(), rel=1e-4)


def made_phrase(rng):
    """Four syllables, whose pitch is the tone's number plus the one before: only context tells."""
    tones = rng.integers(1, 6, 4).tolist()
    gaps, heights = (
        [PAUSE, IN_WORD, IN_WORD, IN_WORD, PAUSE],
        [a + b for a, b in pairwise([-5, *tones])],
    )
    said = [
        AlignedSyllable(
            0,
            MANDARIN.column("a"),
            4 * i,
            4 * i,
            4 * i + 4,
            *gaps[i : i + 2],
            (Syllable("a", tone, (tone,), ()),),
        )
        for i, tone in enumerate(tones)
    ]
    height = torch.tensor(heights).repeat_interleave(8)[:, None] + 0.2 * torch.randn(32, PITCH)
    return said, Frames(torch.randn(32, CEPSTRA), height, torch.ones(32, dtype=torch.bool))


def test_context_models_learn_what_triphones_cannot():
    torch.manual_seed(0)
    rng = np.random.default_rng(0)
    train, test = ([made_phrase(rng) for _ in range(count)] for count in (300, 15))
    settings = SimpleNamespace(spectrum_weight=0.1, least_frames=15, least_gain=15, mixtures=1)
    settings.known_pauses = settings.realign = True
    truth, right = torch.tensor([s.accepted[0] for said, _ in test for s in said]), []
    for triphones in (True, False):
        models = train_context_models(PhoneFrames.of(train), Observer(), settings, triphones)
        heard, costs = map(torch.cat, zip(*(models.compare(*own) for own in test), strict=True))
        right.append((heard == truth).float().mean())
    assert right[0] < 0.7 < 0.95 < right[1]
    assert (costs.sum(2).argmin(1) + 1 == truth).float().mean() > 0.9


def test_the_projection_finds_a_faint_tone_under_loud_noise():
    torch.manual_seed(0)
    phrases = [made_phrase(np.random.default_rng(seed))[0] for seed in range(200)]
    tones = torch.tensor([[one.accepted[0] for one in said] for said in phrases]).float()
    tones, noise = tones.repeat_interleave(4, 1), 30 * torch.randn(200, 16, 1, 1)
    features = noise + 0.1 * torch.randn(200, 16, 2, 6)
    features[..., 3] += tones[..., None]
    projected = tone_projection(zip(phrases, features, strict=True), 2)(features.flatten(0, 1))
    assert abs(np.corrcoef(projected[:, 0], tones.flatten())[0, 1]) > 0.99


def test_local_pitch_is_the_same_in_a_narrow_voice_and_in_a_sinking_one():
    tones = 3 * np.sin(np.arange(600) / 6)
    lines = tones, tones / 2, tones + np.linspace(4, -4, 600)
    plain, *others = (local_semitones(pitch.Contour(x, np.ones(600), 0.0)) for x in lines)
    for other in others:
        np.testing.assert_allclose(other[100:-100], plain[100:-100], atol=0.1)


def test_the_equal_error_rate_of_two_normals():
    costs = torch.randn(20_000, 5, generator=torch.Generator().manual_seed(0)) + torch.tensor(
        [0, 2, 2, 2, 2]
    )
    truth = torch.tensor([True, False, False, False, False]).expand(len(costs), 5)
    rate, threshold = Trials.of(ToneScores(costs.argmin(1), costs), truth).equal_error()
    assert rate == pytest.approx(math.erfc(0.5**0.5) / 2, abs=0.01)
    assert threshold == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize("hertz", [85, 200, 420])
def test_a_rise_of_six_semitones_is_the_same_for_a_man_and_a_child(hertz):
    phase = (2 * math.pi * hertz * 2 ** torch.linspace(-0.25, 0.25, RATE) / RATE).cumsum(0)
    contour = pitch.contour(pitch.track(sum(torch.sin(k * phase) / k for k in range(1, 9))))
    np.testing.assert_allclose(contour.semitones[5:-5], np.linspace(-3, 3, 100)[5:-5], atol=0.4)


def second_tone(line, likeliest, excess, threshold=0.0):
    """The verdict on a syllable that should rise."""
    said = AlignedSyllable(0, 1, 0, 0, 10, PAUSE, PAUSE, (Syllable("a", 2, (2,), ()),))
    given = torch.tensor([likeliest]), torch.tensor([excess]), torch.stack([line, line * 0 + 1], 1)
    return HeardTones(Expected.of([said]), *given).judged(threshold).entries()[0]


@pytest.mark.parametrize(("fall", "named"), [(6.0, 4), (0.5, 1)])
def test_a_level_line_is_never_named_a_falling_tone(fall, named):
    tone = second_tone(torch.linspace(fall, 0, 20), 4, [0.2, 1.0, 0.5, -1.0, 0.4])
    assert (tone.status, tone.heard) == ("wrong", named)


def test_the_likeliest_tone_is_not_wrong_however_strict_the_line():
    tone = second_tone(torch.linspace(0, 4, 20), 2, [0.1, -0.1, 0.5, 0.6, 0.4], -0.3)
    assert (tone.status, tone.heard) == ("ok", 2)
