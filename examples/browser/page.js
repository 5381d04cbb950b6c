// Record or choose a reading, score it here, and show the result. Texts only ever become text nodes.

import * as ort from "./node_modules/onnxruntime-web/dist/ort.wasm.min.mjs";
import { open, RATE } from "./capt.js";

const LONGEST = 120; // seconds
const UNREAD = { no_speech: "No speech was heard.", off_script: "That did not sound like this text." };
const $ = (id) => document.getElementById(id);
const make = (tag, className, ...children) => {
  const element = Object.assign(document.createElement(tag), { className });
  element.append(...children);
  return element;
};
const shown = ({ text }) => text.replace(/\[([^[\]]*)\]\([^()]*\)/g, "$1"); // without its pins
const tell = (message) => ($("status").textContent = message);
const busy = (is) => ($("controls").disabled = is);
let capt, recorder;

async function score(blob) {
  busy(true);
  tell("Scoring…");
  $("result").hidden = true;
  try {
    const decoding = new OfflineAudioContext(1, 1, RATE).decodeAudioData(await blob.arrayBuffer());
    const sound = await decoding.catch(() => Promise.reject(new Error("This browser cannot read that file as audio.")));
    if (sound.duration > LONGEST) throw new Error(`That lasts over ${LONGEST} seconds. Use a shorter recording.`);
    const channels = Array.from({ length: sound.numberOfChannels }, (_, at) => sound.getChannelData(at));
    const samples = channels[0].map((_, at) => channels.reduce((sum, own) => sum + own[at], 0) / channels.length);
    show(await capt.score(samples, capt.texts[$("text").value]));
  } catch (error) {
    tell(error.message);
  }
  busy(false);
}

function faults(word) {
  if (word.status === "omitted") return ["skipped"];
  if (word.status === "inserted") return ["added"];
  const symbol = (name, ipa) => (word.pinyin ? name.replace("v", "ü") : `/${ipa ?? capt.sounds.phones.find((x) => x.phone === name).ipa}/`);
  const like = ({ phone, heard, heard_ipa }) => {
    const foreign = capt.sounds.foreign?.find(({ ipa }) => ipa === heard_ipa);
    return heard ? symbol(heard) : foreign ? `${foreign.name}. ${foreign.advice[phone] ?? ""}` : `/${heard_ipa}/`;
  };
  const notes = word.phones.filter(({ status }) => status !== "ok").map((one) =>
    `${symbol(one.phone, one.ipa)} ${one.status === "substituted" ? `sounded like ${like(one)}` : one.status === "deleted" ? "missing" : "added"}`);
  if (word.stress?.status === "wrong") notes.push(`stress syllable ${word.stress.expected + 1}, not ${word.stress.heard + 1}`);
  if (word.tone?.status === "wrong") notes.push(`tone ${word.tone.expected} sounded like tone ${word.tone.heard}`);
  if (!notes.length && word.status !== "ok") notes.push("unclear");
  return [...notes, ...word.phones.filter((one) => one.accented).map((one) => `${symbol(one.phone, one.ipa)} sounded a little like ${like(one)}`)];
}

function show(result) {
  const marks = Object.entries(result.scores).filter(([, value]) => value !== null);
  $("scores").replaceChildren(...marks.map(([name, value]) => make("li", "", make("b", "", Math.round(value)), name)));
  $("words").replaceChildren(...result.words.map((word) => {
    const mark = word.status === "inserted" || word.scores.total === null ? "" : Math.round(word.scores.total);
    return make("li", word.status, make("b", "", word.text), ...[word.pinyin ?? "", mark, ...faults(word)].map((note) => make("span", "", note)));
  }));
  $("json").textContent = JSON.stringify(result, null, 2);
  $("result").hidden = false;
  tell(UNREAD[result.status] ?? `Total ${Math.round(result.scores.total)} out of 100.`);
}

function recording(is) {
  $("record").textContent = is ? "Stop" : "Record";
  $("text").disabled = $("file").disabled = is;
}

async function record() {
  if (recorder?.state === "recording") return recorder.stop();
  // A browser's own clean-up takes the hiss of /s/ and /θ/ for noise.
  const audio = { echoCancellation: false, noiseSuppression: false, autoGainControl: false };
  busy(true);
  const stream = await navigator.mediaDevices?.getUserMedia({ audio }).catch(() => null);
  busy(false);
  $("record").focus();
  if (!stream) return tell("The microphone is missing or blocked; it needs https or localhost. You can also choose a file.");
  const limit = setTimeout(() => recorder.stop(), 1000 * (LONGEST - 1));
  recorder = new MediaRecorder(stream);
  recorder.ondataavailable = ({ data }) => {
    clearTimeout(limit);
    stream.getTracks().forEach((track) => track.stop());
    recording(false);
    score(data);
  };
  recorder.start();
  recording(true);
  tell("Read the text aloud, and then press Stop.");
}

$("record").onclick = record;
$("file").onchange = ({ target }) => target.files[0] && score(target.files[0]).then(() => (target.value = ""));
$("text").onchange = () => {
  $("shown").textContent = shown(capt.texts[$("text").value]);
  $("result").hidden = true;
  tell("Press Record, or choose a recording.");
};
try {
  const folder = new URL(new URLSearchParams(location.search).get("model") ?? "model", location);
  if (folder.origin !== location.origin) throw new Error("The model must be on the same site as this page.");
  capt = await open(ort, folder.pathname.replace(/\/$/, ""));
  $("text").append(...capt.texts.flatMap((text, at) => (text ? [new Option(shown(text), at)] : [])));
  $("shown").lang = $("words").lang = capt.sounds.language;
  await capt.score(new Float32Array(RATE), capt.texts[$("text").value]); // a first run is slow
  $("text").onchange();
  busy(false);
} catch (error) {
  tell(error.message);
}
