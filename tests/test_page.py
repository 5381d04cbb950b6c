"""The practice page in real Chromium, with a recording fed to its microphone."""

from contextlib import contextmanager

import chromium
import pytest
import torch
from made import CLEAR, MISTAKE, RABBIT, WEATHER, WINDOW, path, samples, wav
from playwright.sync_api import expect
from served import serving

pytestmark = chromium.needed


@pytest.fixture(scope="module")
def url(assessor, chinese):
    with serving([assessor, chinese]) as (address, _):
        yield address


@contextmanager
def opened(url, *flags, width=900, height=800, script=""):
    with chromium.opened(url, *flags, width=width, height=height, script=script) as page:
        expect(page.locator("#ideas button").first).to_be_visible()
        yield page


def test_record_by_keyboard_then_try_again_and_see_what_improved(url, tmp_path):
    (tmp_path / "mic.wav").write_bytes(
        wav(torch.nn.functional.pad(samples(MISTAKE), (16_000, 32_000)))
    )
    microphone = [
        "--use-fake-ui-for-media-stream",
        f"--use-file-for-fake-audio-capture={tmp_path / 'mic.wav'}%noloop",
    ]
    with opened(url, *microphone) as page:
        page.locator("#record").press("Enter")
        expect(page.locator("#record")).to_have_text("Stop")
        expect(page.locator("#live mark").nth(1)).to_have_text("think")
        expect(page.locator("#word")).to_contain_text("sounded like /s/")
        expect(page.locator("#word")).to_contain_text("between your teeth")
        expect(page.locator("#passage mark")).to_have_text("th")
        page.evaluate(
            "() => { AudioBufferSourceNode.prototype.start = "
            "(_, ...times) => { document.title = times } }"
        )
        page.keyboard.press("Tab")
        page.keyboard.press("Tab")
        page.keyboard.press("Enter")
        expect(page).not_to_have_title("capt: pronunciation practice")
        start, length = map(float, page.title().split(","))
        assert 0.8 < start < 2
        assert 0.2 < length < 0.6
        page.set_input_files("#file", CLEAR)
        expect(page.locator("#progress")).to_contain_text("Improved: think")


def test_an_accent_is_shown_as_a_smaller_thing_with_its_advice(url):
    with opened(url) as page:
        page.fill("#text", RABBIT)
        page.set_input_files("#file", path("trill"))
        expect(page.locator("#verdict")).to_contain_text("a little accent in")
        page.locator("#passage button", has_text="red").click()
        expect(page.locator("#word")).to_contain_text("a trilled or tapped r")
        expect(page.locator("#word .sounds .accented").first).to_contain_text("ɹ")


def test_stop_ends_a_reading_that_is_not_finished(url):
    with opened(url, "--use-fake-ui-for-media-stream") as page:
        page.locator("#record").press("Enter")
        expect(page.locator("#live")).to_have_text(WEATHER)
        page.wait_for_timeout(700)
        page.keyboard.press("Space")
        expect(page.locator("#problem")).to_be_visible()
        expect(page.locator("#text")).to_be_visible()


def test_a_refused_microphone_is_explained_and_a_phone_fits(url):
    with opened(url, "--deny-permission-prompts", width=340) as page:
        page.click("#record")
        expect(page.locator("#problem")).to_contain_text("microphone is blocked")
        page.fill("#text", "I think the <b>weather will be better tomorrow.")
        page.set_input_files("#file", CLEAR)
        expect(page.locator("#passage")).to_contain_text("<b>weather")
        assert page.evaluate("() => document.documentElement.scrollWidth") <= 340
        page.set_input_files("#file", {"name": "a.wav", "mimeType": "audio/wav", "buffer": b"no"})
        expect(page.locator("#problem")).to_contain_text("could not be scored")
        expect(page.locator("#result")).to_be_hidden()


def test_mandarin_shows_pinyin_and_the_pitch_over_the_expected_tone(url):
    with opened(url, width=360, height=560) as page:
        page.fill("#text", "他要买茶")
        expect(page.locator("#preview small")).to_have_text(["tā", "yào", "mǎi", "chá"])
        page.set_input_files("#file", path("tea"))
        expect(page.locator("#word p").first).to_be_in_viewport(ratio=1)
        expect(page.locator("#word .sounds .poor b")).to_have_text("tone 3")
        page.locator("#passage button", has_text="mǎi").click()
        expect(page.locator("#word")).to_contain_text("sounded like tone 4")
        expect(page.locator("#word svg path")).to_have_count(2)
        page.fill("#text", "他还给来")
        page.set_input_files("#file", path("give_back"))
        page.locator("#passage button", has_text="huán").click()
        page.get_by_role("button", name="Practise it alone").click()
        expect(page.locator("#preview small")).to_have_text(["huán"])


def test_british_english_can_be_chosen(url):
    with opened(url) as page:
        page.fill("#text", "My father can't park the new car by the ship.")
        page.select_option("#lang", "en-GB")
        page.set_input_files("#file", path("british"))
        page.locator("#passage button", has_text="father").click()
        expect(page.locator("#word")).to_contain_text("ɑː")


def test_syllables_stress_and_pauses_are_shown(url, assessor):
    sound = samples(path("misstressed"))
    cut = round(assessor.score(path("misstressed"), WINDOW).words[0].end * 16_000)
    paused = wav(torch.cat([sound[:cut], torch.zeros(32_000), sound[cut:]]))
    with opened(url) as page:
        page.fill("#text", WINDOW)
        page.set_input_files("#file", {"name": "a.wav", "mimeType": "audio/wav", "buffer": paused})
        expect(page.locator("#word")).to_contain_text("WIN-dow, not win-DOW")
        expect(page.locator("#word .syllables b")).to_have_text(["WIN", "dow"])
        expect(page.locator("#passage .pause")).to_have_count(1)
        expect(page.locator("#flow")).to_contain_text("You paused after “Please”")


# A local voice and a remote one, and a list of all that is played.
VOICES = """
window.played = [];
window.SpeechSynthesisUtterance = class extends EventTarget {
  constructor(text) { super(); this.text = text; }
};
speechSynthesis.getVoices = () => [
  {name: "remote", lang: "en-US", localService: false},
  {name: "local", lang: "en-GB", localService: true}
];
speechSynthesis.speak = (said) => {
  played.push(`${said.voice.name}: ${said.text}`);
  setTimeout(() => said.dispatchEvent(new Event("end")));
};
AudioBufferSourceNode.prototype.stop = () => {};
AudioBufferSourceNode.prototype.start = function () {
  played.push(this.buffer.duration.toFixed(1));
  setTimeout(() => this.dispatchEvent(new Event("ended")));
};
"""


def played(page, count):
    for _ in range(100):
        if len(found := page.evaluate("() => played")) >= count:
            break
        page.wait_for_timeout(50)
    page.evaluate("() => { played.length = 0 }")
    return found


def test_imitate_a_model_and_drill_a_word(url, assessor):
    own, model = (f"{len(samples(path(name))) / 16_000:.1f}" for name in ("british", "american"))
    with opened(url, width=1366, height=640, script=VOICES) as page:
        page.fill("#text", text := "My father can't park the new car by the ship.")
        page.set_input_files("#file", path("british"))
        expect(page.locator("#verdict")).to_contain_text("“ship”")
        expect(page.locator("#word p").first).to_be_in_viewport(ratio=1)
        page.locator("#passage button", has_text="ship").click()
        assert played(page, 2) == ["local: ship", own]
        page.set_input_files("#model-file", {"name": "a.wav", "mimeType": "", "buffer": b"no"})
        expect(page.locator("#problem")).to_contain_text("a.wav cannot be a model")
        page.set_input_files("#model-file", path("american"))
        expect(page.locator("#result")).to_be_hidden()
        page.set_input_files("#file", path("british"))
        expect(page.locator("#compared svg path")).to_have_count(2)
        expect(page.locator("#compared svg text", has_text="father")).to_be_visible()
        page.locator("#passage button", has_text="ship").click()
        assert played(page, 2) == [model, own]
        page.get_by_role("button", name="Practise it alone").press("Enter")
        expect(page.locator("#text")).to_have_value("ship")
        expect(page.locator("#record")).to_be_focused()
        page.click("#listen")
        assert played(page, 1) == [model]
        ship = assessor.score(path("british"), text).words[-1]
        alone = wav(samples(path("british"))[round(ship.start * 16_000) :])
        page.set_input_files("#file", {"name": "a.wav", "mimeType": "audio/wav", "buffer": alone})
        expect(page.locator("#compared svg text")).to_have_text(["ship"])
        page.click("#back")
        expect(page.locator("#text")).to_have_value(text)
        page.select_option("#lang", "other")
        page.set_input_files("#file", path("british"))
        expect(page.locator("#compared dt").first).to_have_text("total")
        expect(page.locator("#word")).to_be_hidden()


def test_a_teachers_link_and_a_learners_report(url):
    sentences = [WEATHER, "Q&A: <i>50% #1?"]
    with opened(url) as page:
        page.click("#teacher summary")
        page.fill("#sentences", "\n\n".join(sentences))
        page.select_option("#strictness", "lenient")
        link = page.input_value("#link")
        page.goto("about:blank")
        page.goto(link)
        expect(page.locator("#ideas button")).to_have_text([f"1. {WEATHER}", f"2. {sentences[1]}"])
        expect(page.locator("#strictness")).to_have_value("lenient")
        for count in (1, 2):
            page.set_input_files("#file", MISTAKE)
            expect(page.locator("#habits")).to_contain_text(f"Tries: {count}")
        page.click("#next")
        expect(page.locator("#text")).to_have_value(sentences[1])
        page.reload()
        page.click("#history summary")
        expect(page.locator("#habits li")).to_have_text("/θ/ sounded like /s/: 2 times, in think")
        page.fill("#name", "<b>Ana")
        with page.expect_download() as download:
            page.click("#download")
        report = download.value.path().read_text(encoding="utf-8")
        assert "&lt;b&gt;Ana" in report and f"<td>{WEATHER}</td><td>2</td>" in report
