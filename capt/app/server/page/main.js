// From the learner's sentence and recording to the server, and back.

import { $, make, show } from "./result.js";
import { hush, player, record, whyNoMicrophone } from "./sound.js";

const tries = new Map(); // by text
let stop = null, busy = false, latest = null, play = null;

function tell(status, problem = "") {
  $("status").textContent = status;
  Object.assign($("problem"), { textContent: problem, hidden: !problem });
}

function setBusy(value) {
  busy = value;
  for (const id of ["record", "choose", "again"]) $(id).ariaDisabled = value;
}

async function toggleRecording() {
  if (stop) return stop();
  if (busy) return;
  if (!$("text").value.trim()) return tell("", "Type or pick a sentence first.");
  hush();
  setBusy(true);
  try {
    stop = await record((level) => ($("level").value = level), (blob) => {
      stop = null;
      showRecording();
      assess(blob);
    });
    tell("Listening. Read the sentence, then press Stop.");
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
  latest = blob;
  setBusy(true);
  tell("Scoring…");
  try {
    const body = new FormData(), key = $("key").value.trim();
    body.append("audio", blob, "take");
    body.append("text", $("text").value);
    body.append("lang", $("lang").value);
    const reply = await fetch("page/assess", { method: "POST", body, headers: key ? { Authorization: `Bearer ${key}` } : {} });
    const result = await reply.json();
    $("unlock").hidden = ![401, 403].includes(reply.status);
    if (reply.ok) present(result, blob);
    else if ($("unlock").hidden) tell("", `That could not be scored: ${result.error}.`);
    else tell("", key ? "That key is wrong." : "This server needs a key. Your recording is scored once you give it.");
  } catch {
    tell("", "The server did not answer. Check that it is still running, and try again.");
  }
  setBusy(false);
}

function present(result, blob) {
  tell(result.status === "ok" ? "Done." : "", result.notes.join("\n"));
  $("result").hidden = result.status !== "ok";
  if (result.status !== "ok") return;
  const sound = player(blob);
  play = (...times) => sound(...times).catch(() => tell("", "This browser cannot play that format."));
  tries.set(result.text, [...(tries.get(result.text) ?? []), result]);
  show(tries.get(result.text), play);
}

$("record").onclick = toggleRecording;
$("again").onclick = () => {
  $("record").focus();
  toggleRecording();
};
$("replay").onclick = () => play();
$("choose").onclick = () => busy || $("file").click();
$("file").onchange = () => {
  assess($("file").files[0]);
  $("file").value = ""; // or the same file could not be chosen twice
};
$("unlock").onsubmit = (event) => {
  event.preventDefault();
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
$("lang").append(...languages.map(([tag, name]) => make("option", { value: tag }, name)));
$("ideas").append(...ideas.map(([name, text]) => make("button", { title: text, onclick: () => ($("text").value = text) }, name)));
if ($("text").value === $("text").defaultValue) $("text").value = ideas[0]?.[1] ?? "";
