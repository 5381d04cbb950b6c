import io
import struct
import tracemalloc

import av
import numpy as np
import pytest
import torch
from made import MARKET, WEATHER, path, samples, wav

from capt import InputError, audio
from capt.audio import resample, signal
from capt.audio.encode import encode

FORMATS = [
    ("wav", "pcm_u8", 22_050),
    ("wav", "pcm_s24le", 96_000),
    ("wav", "pcm_s32le", 48_000),
    ("wav", "pcm_f32le", 44_100),
    ("wav", "pcm_f64le", 32_000),
    ("wav", "pcm_alaw", 16_000),
    ("wav", "pcm_mulaw", 16_000),
    ("flac", "flac", 44_100),
    ("mp3", "libmp3lame", 44_100),
    ("ogg", "libopus", 48_000),
    ("webm", "libopus", 48_000),
    ("ipod", "aac", 44_100),
]


@pytest.fixture(scope="module")
def reference(assessor):
    return assessor.score((samples(), 16_000), WEATHER).scores.total


def video():
    buffer = io.BytesIO()
    with av.open(buffer, "w", format="mp4") as file:
        pictures, sound = (
            file.add_stream("mpeg4", rate=1),
            file.add_stream("aac", rate=16_000, layout="mono"),
        )
        pictures.width = pictures.height = 16
        frame = av.AudioFrame.from_ndarray(samples()[None].numpy(), format="fltp", layout="mono")
        frame.sample_rate, frame.pts = 16_000, 0
        picture = av.VideoFrame.from_ndarray(np.zeros((16, 16, 3), np.uint8), format="rgb24")
        file.mux(
            pictures.encode(picture)
            + pictures.encode(None)
            + sound.encode(frame)
            + sound.encode(None)
        )
    return buffer.getvalue()


def with_data_length(length):
    data = wav(samples())
    return data[:40] + struct.pack("<I", length) + data[44:]


SOURCES = {
    f"{c}-{codec}": lambda a=(c, codec, rate): encode(samples(), *a) for c, codec, rate in FORMATS
}
SOURCES |= {
    "video": video,
    "no length": lambda: with_data_length(0),
    "short length": lambda: with_data_length(1000),
    "endless length": lambda: with_data_length(2**32 - 1),
    "dead channel": lambda: wav(torch.stack([samples() * 0, samples()], 1)),
    "inverted channel": lambda: wav(torch.stack([samples(), -samples()], 1)),
    "offset": lambda: wav(samples() / 2 + 0.3),
    "quiet": lambda: wav(samples() / 60),
    "integers": lambda: ((samples() * 32767).short().numpy(), 16_000),
    "columns": lambda: (resample(samples(), 16_000, 44_100)[:, None].repeat(1, 2).numpy(), 44_100),
}


@pytest.mark.parametrize("name", SOURCES)
def test_the_format_does_not_move_the_score(assessor, reference, name):
    result = assessor.score(SOURCES[name](), WEATHER)
    assert result.duration == pytest.approx(len(samples()) / 16_000, abs=0.15)
    assert result.scores.total == pytest.approx(reference, abs=3)


def test_telephone_audio_moves_the_score_little_and_says_so(assessor, reference):
    amr = path("clear").with_suffix(".amr")
    for source in (encode(samples(), "wav", "pcm_alaw", 8000), amr):
        result = assessor.score(source, WEATHER)
        assert result.scores.total == pytest.approx(reference, abs=8)
        assert "narrowband" in [warning.code for warning in result.warnings]


def test_a_bad_recording_is_named_in_a_warning(assessor):
    noise = torch.randn(len(samples()), generator=torch.Generator().manual_seed(0))
    for sound, codes in [
        (samples(), []),
        (samples() * 12, ["clipped"]),
        (samples() / 200, ["quiet"]),
        (samples() / 2 + noise * samples().std() / 4, ["noisy"]),
    ]:
        result = assessor.score(wav(sound), WEATHER)
        assert (result.status, [warning.code for warning in result.warnings]) == ("ok", codes)


def test_the_extension_is_not_believed(tmp_path):
    (tmp_path / "take.mp3").write_bytes(wav(samples()))
    torch.testing.assert_close(
        audio.load(tmp_path / "take.mp3").samples, samples(), atol=1e-4, rtol=0
    )


def test_a_long_recording_is_resampled_without_seams():
    tone = torch.sin(torch.arange(44_100 * 50, dtype=torch.float64) * (2 * torch.pi * 440 / 44_100))
    truth = torch.sin(
        torch.arange(16_000 * 50, dtype=torch.float64) * (2 * torch.pi * 440 / 16_000)
    )
    assert (audio.load((tone, 44_100)).samples - truth)[100:-100].abs().max() < 0.005


def test_a_tiny_file_of_hours_is_refused_before_it_is_decoded(monkeypatch):
    data = encode(torch.zeros(16_000 * 60 * 31), "flac", "flac", 16_000)
    monkeypatch.setattr("capt.audio.decode._frames", None)
    assert len(data) < 1_000_000
    with pytest.raises(InputError, match="longer than the limit of 30 minutes"):
        audio.load(data)


def test_a_playlist_is_not_followed(tmp_path):
    (tmp_path / "secret.wav").write_bytes(wav(samples()))
    (tmp_path / "list.wav").write_text("ffconcat version 1.0\nfile secret.wav\n")
    with pytest.raises(InputError, match="not audio in a known format"):
        audio.load(tmp_path / "list.wav")


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ("no such.wav", "cannot read no such.wav: No such file"),
        (".", "Is a directory"),
        (b"", "is empty"),
        (b"just some words" * 50, "not audio"),
        (wav(torch.zeros(0)), "no sound"),
        ((np.full(9000, np.nan), 16_000), "NaN"),
        ((np.zeros(9000), 16), "sample rate"),
        (np.zeros(9000), r"\(samples, rate\)"),
    ],
    ids=range(8),
)
def test_unusable_audio_is_named(source, cause):
    with pytest.raises(InputError, match=cause):
        audio.load(source)


def fragmented(sound):
    """As Safari's recorder writes it."""
    buffer, options = io.BytesIO(), {"movflags": "empty_moov", "frag_duration": "500000"}
    with av.open(buffer, "w", format="mp4", options=options) as file:
        stream = file.add_stream("aac", rate=16_000, layout="mono")
        frame = av.AudioFrame.from_ndarray(sound[None].numpy(), format="fltp", layout="mono")
        frame.sample_rate, frame.pts = 16_000, 0
        file.mux(stream.encode(frame) + stream.encode(None))
    return buffer.getvalue()


TAKES = {"wav": wav, "fragmented": fragmented} | {
    form[0]: lambda sound, form=form: encode(sound, *form)
    for form in [
        ("ipod", "aac", 44_100),
        ("aiff", "pcm_s16be", 16_000),
        ("caf", "pcm_s16le", 16_000),
        ("w64", "pcm_s16le", 16_000),
        ("flac", "flac", 16_000),
        ("webm", "libopus", 48_000),
        ("ogg", "libopus", 48_000),
    ]
}


@pytest.mark.parametrize("name", TAKES)
def test_takes_that_were_joined_are_all_heard(name, tmp_path):
    takes = [TAKES[name](sound) for sound in (samples(), samples(path("market")), samples())]
    (tmp_path / "joined").write_bytes(b"".join(takes))
    for source in (tmp_path / "joined", b"".join(takes)):
        joined = audio.load(source)
        assert joined.duration == pytest.approx(
            sum(audio.load(x).duration for x in takes), abs=0.05
        )
        assert not joined.damaged


def test_takes_from_different_recorders_are_all_heard():
    takes = [TAKES[name](samples()) for name in ("flac", "fragmented", "webm", "wav", "ipod")]
    amr = path("clear").with_suffix(".amr").read_bytes()
    for some in (takes, takes[:0:-1], [amr, amr]):
        joined, each = audio.load(b"".join(some)), [*map(audio.load, some)]
        assert joined.duration == pytest.approx(sum(x.duration for x in each), abs=0.05)
        assert joined.damaged == any(x.damaged for x in each)


def test_joined_takes_may_differ_and_a_broken_one_is_warned_of(assessor, monkeypatch):
    monkeypatch.setattr("capt.audio.takes._PIECE", 1001)  # so that pieces cut through headers
    other = resample(samples(path("market")), 16_000, 44_100)[:, None].repeat(1, 2)
    first, second = with_data_length(0), wav(other, 44_100)
    result = assessor.score(first + second, f"{WEATHER} {MARKET}")
    assert (result.scores.completeness, result.warnings) == (100, [])
    assert audio.load(first + second[:20]).damaged
    pieces = b"".join(map(wav, samples().split(478)))
    assert audio.load(pieces).samples.equal(audio.load(wav(samples())).samples)


def test_many_channels_at_a_high_rate_are_never_held_whole():
    sound, peaks = resample(samples().repeat(4), 16_000, 384_000).numpy(), []

    def blocks():
        for at in range(0, len(sound), 65_536):
            peaks.append(tracemalloc.get_traced_memory()[1])
            yield np.stack([sound[at : at + 65_536], -sound[at : at + 65_536]] * 4)

    tracemalloc.start()
    found = signal.assemble(blocks(), 384_000).samples
    tracemalloc.stop()
    assert max(peaks) < 8 * sound.nbytes / 2
    assert torch.cosine_similarity(found, samples().repeat(4), 0) > 0.999
