// What the learner imitates: a teacher's recording of the sentence, or else a voice of the browser's.

import { $, tell } from "./dom.js";
import { player, speak } from "./sound.js";

const NO_VOICE = "This browser has no voice of its own for that language. Add a teacher's recording to hear a model.";
const NOT_FOUND = "That word was not found in the teacher's recording. Listen to the whole sentence.";
const recordings = new Map(); // by sentence

export const recordingOf = (sentence) => recordings.get(sentence)?.file;

export function setRecording(sentence, file) {
  if (file) recordings.set(sentence, { file, play: player(file) });
  else recordings.delete(sentence);
  showModel(sentence);
}

export function showModel(sentence) {
  const file = recordingOf(sentence);
  $("model-name").textContent = file ? `Model: ${file.name}` : "Model: this browser's voice";
  $("add-model").textContent = file ? "Change it" : "Add a teacher's recording";
  $("drop-model").hidden = !file;
}

// Says `text`, a part of `sentence`. `times` are its place in the recording, if that is known.
export async function playModel(sentence, text, times, language) {
  const recording = recordings.get(sentence);
  if (recording && times) return recording.play(...times);
  const finished = await speak(text.replace(/\[([^\]]*)\]\([^)]*\)/g, "$1"), language);
  if (finished === null) tell("", recording ? NOT_FOUND : NO_VOICE);
  return finished ?? true;
}
