// From the learner's sentence and recording to the server, and back.

import { $, make, tell } from "./dom.js";
import { remember, triesOf } from "./history.js";
import { openLesson } from "./lesson.js";
import { follow } from "./live.js";
import { playModel, recordingOf, setRecording, showModel } from "./model.js";
import { show, showComparison, written } from "./result.js";
import { excerpt, hush, player, record, whyNoMicrophone } from "./sound.js";

const READY = $("status").textContent, UNPLAYABLE = "This browser cannot play that format.";
const WHOLE = [0, Infinity], TYPING = 300; // ms without a key, before the text is read
let stop = null, busy = false, latest = null;
let shown = ""; // the sentence whose model is named
let lesson = [], drill = null; // while one word is practised: its sentence, and its times in the model
let reading = Promise.resolve(null), typing, turn = 0; // `turn` counts changes of the task

const text = () => $("text").value.trim();
const sentence = () => drill?.sentence ?? text();
const comparesOnly = () => $("lang").value === "other" || !text();

async function post(route, fields) {
  const body = new FormData(), key = $("key").value.trim();
  for (const [name, value] of Object.entries(fields)) if (value) body.append(name, value);
  if (/[^ -~]/.test(key)) return { locked: true, body: {} }; // no header can hold it
  const reply = await fetch(`page/${route}`, { method: "POST", body, headers: key ? { Authorization: `Bearer ${key}` } : {} });
  return { ok: reply.ok, unusable: reply.status === 400, locked: [401, 403].includes(reply.status), body: await reply.json() };
}

// The sentence or a setting has changed, so the old result no longer holds.
function changed() {
  turn += 1;
  $("result").hidden = true;
  $("back").hidden = !drill;
  if (!stop) tell(READY);
  showModel((shown = sentence()));
  for (const button of $("ideas").children) button.ariaPressed = button.title === sentence();
  clearTimeout(typing);
  typing = setTimeout(preview, TYPING);
}

function setText(value, drilled = null) {
  [$("text").value, drill] = [value, drilled];
  changed();
}

async function preview() {
  const asked = (reading = comparesOnly() ? Promise.resolve(null) : post("read", { text: text(), lang: $("lang").value }).catch(() => null));
  const reply = await asked;
  if (asked !== reading) return;
  if (reply?.locked && $("unlock").hidden) tell("", "This server needs a key.");
  if (reply) $("unlock").hidden = !reply.locked;
  const isShown = reply?.ok && (reply.body.unit === "syllable" || $("ipa").checked);
  $("preview").hidden = !isShown;
  if (isShown) $("preview").replaceChildren(...reply.body.words.map(([word, sounds]) => make("span", {}, make("small", {}, sounds), word)));
}

async function hearModel(words, times) {
  const language = (await reading)?.body.voice ?? $("lang").value;
  return playModel(sentence(), words, drill ? drill.times : times, language).catch(() => tell("", UNPLAYABLE));
}

function whyNotReady() {
  if (!comparesOnly() || recordingOf(sentence())) return "";
  return text() ? "Add a teacher's recording first: that language can only be compared with one." : "Type or pick a sentence first.";
}

function setBusy(value) {
  busy = value;
  for (const id of ["record", "choose", "again"]) $(id).ariaDisabled = value;
}

async function toggleRecording() {
  if (stop) return stop();
  if (busy) return;
  if (whyNotReady()) return tell("", whyNotReady());
  hush();
  setBusy(true);
  let live = null;
  try {
    const task = text(), settings = { text: task, lang: $("lang").value, key: $("key").value.trim() };
    const hear = (samples, rate, level) => {
      $("level").value = level;
      live?.send(samples, rate);
    };
    stop = await record(hear, (blob) => {
      stop = null;
      live?.close();
      showRecording();
      if (task === text()) assess(blob);
      else tell("", "The sentence changed while you were recording. Record it again.");
    });
    live = comparesOnly() ? null : follow(settings, () => stop?.());
    tell("Listening. Read it aloud, and press Stop if it does not stop by itself.");
  } catch (error) {
    tell("", whyNoMicrophone(error));
  }
  setBusy(false);
  showRecording();
}

function showRecording() {
  $("record").textContent = stop ? "Stop" : "Record";
  $("record").classList.toggle("live", Boolean(stop));
  $("level").hidden = !stop;
}

async function assess(blob) {
  if (!blob || busy || stop) return;
  $("result").hidden = true;
  if (whyNotReady()) return tell("", whyNotReady());
  latest = blob;
  setBusy(true);
  tell("Scoring…");
  try {
    const asked = turn, settings = { text: text(), lang: $("lang").value, strictness: $("strictness").value };
    const { ok, locked, body } = await post(comparesOnly() ? "compare" : "assess", { audio: blob, reference: await reference(), ...settings });
    $("unlock").hidden = !locked;
    if (locked) tell("", $("key").value.trim() ? "That key is wrong." : "This server needs a key. Your recording is scored once you give it.");
    else if (!ok) tell("", `That could not be scored: ${body.error}.`);
    else if (asked === turn) present(body, blob);
  } catch {
    tell("", "The server did not answer. Check that it is still running, and try again.");
  }
  setBusy(false);
}

// The teacher's recording, or its part that is being practised.
async function reference() {
  const whole = recordingOf(sentence());
  if (!whole || !drill) return whole;
  return drill.times && excerpt(whole, ...drill.times).catch(() => null);
}

function present(result, blob) {
  const isScored = comparesOnly() ? result.scores : result.status === "ok";
  tell(isScored ? "Done." : "", comparesOnly() ? (isScored ? "" : result.note) : result.notes.join("\n"));
  if (!isScored) return;
  if (drill && !result.comparison?.scores) result.comparison = null; // a word that is cut out may be too brief
  const words = comparesOnly() ? [] : written(result), sound = player(blob);
  const faults = words.flatMap((word) => word.faults.map((fault) => [word.text, fault]));
  const name = text() || recordingOf("").name, strictness = comparesOnly() ? "beside the model" : $("strictness").value;
  remember({ text: name, strictness, total: result.scores.total, words: words.map((word) => word.score), faults });
  const own = (times) => sound(...times).catch(() => tell("", UNPLAYABLE));
  const both = async (words, modelTimes, times) => (await hearModel(words, modelTimes)) && times && own(times);
  const actions = { own, model: hearModel, both, drill: drill || words.length < 2 ? null : practise };
  (comparesOnly() ? showComparison : show)(result, triesOf(name, strictness), actions);
  $("replay").onclick = () => both(text(), WHOLE, WHOLE);
  $("mine").onclick = () => own(WHOLE);
  const next = lesson.includes(text()) && lesson[lesson.indexOf(text()) + 1];
  Object.assign($("next"), { hidden: !next, onclick: () => (setText(next), $("record").focus()) });
  $("result").hidden = false;
  $("verdict").focus({ preventScroll: true });
  $("result").scrollIntoView({ block: $("result").offsetTop > $("task").offsetTop ? "start" : "nearest" });
}

function practise(word) {
  setText(word.alone, { sentence: text(), times: word.model });
  tell(`Say “${word.text}” alone. Press Record.`);
  $("record").focus();
}

function offer(ideas) {
  lesson = [...new Set(openLesson())];
  const offered = lesson.length ? lesson.map((one, at) => [`${at + 1}. ${one}`, one]) : ideas;
  $("ideas").ariaLabel = lesson.length ? "Your teacher's sentences" : "Sentences to try";
  $("ideas").replaceChildren(...offered.map(([name, one]) => make("button", { title: one, onclick: () => setText(one) }, name)));
  setText(lesson[0] ?? ($("text").value === $("text").defaultValue ? ideas[0]?.[1] ?? "" : $("text").value));
}

function onFile(id, use) {
  $(id).onchange = () => {
    if ($(id).files[0]) use($(id).files[0]);
    $(id).value = ""; // or the same file could not be chosen twice
  };
}

async function useModel(file) {
  const own = sentence();
  setRecording(own, file);
  setText(own);
  $("add-model").focus();
  const reply = file && (await post("compare", { audio: file, reference: file }).catch(() => null));
  if (reply?.unusable && recordingOf(own) === file) {
    setRecording(own, null);
    changed();
    tell("", `${file.name} cannot be a model: ${reply.body.error}.`);
  }
}

$("text").oninput = () => {
  if (!drill && recordingOf(shown) && !recordingOf(text())) setRecording(text(), recordingOf(shown)); // it survives typing
  drill = null;
  changed();
};
$("lang").onchange = () => setText(sentence());
$("strictness").onchange = changed;
$("ipa").onchange = preview;
$("record").onclick = toggleRecording;
$("again").onclick = () => {
  $("record").focus();
  toggleRecording();
};
$("listen").onclick = () => hearModel(text(), WHOLE);
$("back").onclick = () => {
  setText(drill.sentence);
  $("record").focus();
};
$("choose").onclick = () => busy || $("file").click();
$("add-model").onclick = () => $("model-file").click();
$("drop-model").onclick = () => useModel(null);
onFile("file", assess);
onFile("model-file", useModel);
$("unlock").onsubmit = (event) => {
  event.preventDefault();
  preview();
  assess(latest);
};
for (const name of ["dragover", "dragleave", "drop"]) {
  addEventListener(name, (event) => {
    if (!event.dataTransfer.types.includes("Files")) return;
    event.preventDefault();
    document.body.classList.toggle("dropping", name === "dragover");
    if (name === "drop") assess(event.dataTransfer.files[0]);
  });
}

const [ideas, languages] = await Promise.all(["examples", "languages"].map(async (name) => (await fetch(`page/${name}`)).json()));
$("lang").lastChild.before(...languages.map(([tag, name]) => make("option", { value: tag }, name)));
offer(ideas);
addEventListener("hashchange", () => offer(ideas));
