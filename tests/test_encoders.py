import pytest
import torch
from made import samples
from tiny import tiny_encoder
from transformers import WhisperFeatureExtractor, WhisperModel

from capt.acoustic import EncoderSpec, Head, load_encoder


@torch.no_grad()
def test_our_whisper_matches_transformers(tmp_path):
    folder = tiny_encoder(tmp_path, "whisper")
    ours, theirs = (
        load_encoder(EncoderSpec(folder, (1, 2))),
        WhisperModel.from_pretrained(folder).encoder,
    )
    sound = torch.randn(480_000, generator=torch.Generator().manual_seed(0)) / 10
    mel = WhisperFeatureExtractor()(
        sound.numpy(), sampling_rate=16_000, return_tensors="pt"
    ).input_features
    torch.testing.assert_close(ours.log_mel(sound)[:, 2:-2], mel[0, :, 2:-2], atol=0.05, rtol=0)
    truth = theirs(ours.log_mel(sound)[None]).last_hidden_state[0]
    torch.testing.assert_close(
        theirs.layer_norm(ours.encode([sound])[0][:, 1]), truth, atol=1e-4, rtol=0
    )


@torch.no_grad()
@pytest.mark.parametrize("kind", ["whisper", "wav2vec2", "hubert"])
def test_one_frame_every_20_ms_whatever_else_is_in_the_batch(tmp_path, kind):
    encoder = load_encoder(EncoderSpec(tiny_encoder(tmp_path, kind), (1, 2)))
    sounds = [samples(), samples()[:5], samples()[8000:8400], samples().repeat(12)]
    for sound, features in zip(sounds, encoder(sounds), strict=True):
        assert features.shape == (len(sound) // 320, 2, 32)
        torch.testing.assert_close(features, encoder([sound])[0], atol=0.01, rtol=0)


@torch.no_grad()
def test_the_head_has_no_seams_and_no_leaks():
    torch.manual_seed(0)
    head, features = Head(2, 8, 5, width=16).eval(), torch.randn(9000, 2, 8)
    whole = head(features, torch.zeros(9000))
    torch.testing.assert_close(head.recordings([features])[0], whole)
    pieces = features.split([1, 2, 8997])
    torch.testing.assert_close(head.recordings(pieces), [head.recordings([x])[0] for x in pieces])
