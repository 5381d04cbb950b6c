// The microphone, playing back a stretch of a recording, and the browser's own voices.

const LONGEST = 120_000; // ms
const RATE = 16_000;
const MARGIN = 0.04; // seconds on each side of a word
const REFUSALS = {
  NotAllowedError: "The microphone is blocked. Allow it from the icon beside the address bar, then press Record again.",
  NotFoundError: "No microphone was found. Plug one in, then press Record again.",
  NotReadableError: "Another program is using the microphone. Close it, then press Record again.",
};

export function whyNoMicrophone(error) {
  const cause = isSecureContext
    ? REFUSALS[error.name] ?? `The microphone could not be opened (${error.name}).`
    : "Browsers allow the microphone only on https pages, or on localhost.";
  return `${cause} You can also choose a file.`;
}

// Resolves to a function that stops it. `onSamples` gets them as they come, as 16-bit mono with their rate,
// and their level. `done` gets the recording.
export async function record(onSamples, done) {
  // A browser's own clean-up takes the hiss of /s/ and /θ/ for noise.
  const raw = { echoCancellation: false, noiseSuppression: false, autoGainControl: false };
  const stream = await navigator.mediaDevices.getUserMedia({ audio: raw });
  const recorder = new MediaRecorder(stream), chunks = [];
  const context = new AudioContext();
  tap(context, stream, onSamples).catch(() => {}); // it still records without
  const limit = setTimeout(() => recorder.stop(), LONGEST);
  recorder.ondataavailable = (event) => chunks.push(event.data);
  recorder.onstop = () => {
    clearTimeout(limit);
    for (const track of stream.getTracks()) track.stop();
    context.close();
    done(new Blob(chunks, { type: recorder.mimeType }));
  };
  recorder.start();
  return () => recorder.stop();
}

async function tap(context, stream, onSamples) {
  await context.audioWorklet.addModule("page/tap.js");
  const node = new AudioWorkletNode(context, "tap", { numberOfOutputs: 0, channelCount: 1, channelCountMode: "explicit" });
  node.port.onmessage = ({ data }) => onSamples(pcm(data), context.sampleRate, Math.sqrt(Math.max(...data, 0)));
  context.createMediaStreamSource(stream).connect(node);
}

let output, playing, turn = 0; // `turn` counts what has been begun or stopped

export function hush() {
  turn += 1;
  playing?.stop();
  window.speechSynthesis?.cancel();
}

// Resolves when `source` ends, to whether nothing cut it short.
function ended(source, ...events) {
  const own = turn;
  return new Promise((resolve) => events.forEach((name) => source.addEventListener(name, () => resolve(own === turn))));
}

// A function that plays from `start` to `end`, and rejects if the browser cannot read the format.
export function player(blob) {
  let decoded;
  return async (start = 0, end = Infinity) => {
    output ??= new AudioContext();
    decoded ??= blob.arrayBuffer().then((data) => output.decodeAudioData(data));
    const buffer = await decoded, from = Math.max(start - MARGIN, 0);
    hush();
    playing = new AudioBufferSourceNode(output, { buffer });
    playing.connect(output.destination);
    playing.start(0, from, Math.min(end + MARGIN, buffer.duration) - from);
    return ended(playing, "ended");
  };
}

// A stretch of a recording, as a file of its own.
export async function excerpt(blob, start, end) {
  const buffer = await new OfflineAudioContext(1, 1, RATE).decodeAudioData(await blob.arrayBuffer());
  const [from, to] = [start - MARGIN, end + MARGIN].map((time) => Math.max(Math.round(time * RATE), 0));
  return wav([pcm(buffer.getChannelData(0).subarray(from, to))], RATE);
}

const pcm = (samples) => Int16Array.from(samples, (x) => Math.max(-1, Math.min(x, 1)) * 32767);

// From chunks of 16-bit mono samples.
function wav(chunks, rate) {
  const size = chunks.reduce((sum, chunk) => sum + chunk.byteLength, 0), words = (...values) => Uint32Array.from(values);
  const format = words(16, 0x10001, rate, 2 * rate, 0x100002);
  return new Blob(["RIFF", words(36 + size), "WAVEfmt ", format, "data", words(size), ...chunks], { type: "audio/wav" });
}

window.speechSynthesis?.getVoices(); // some browsers load them only once asked

// As a player does, or null without a voice. Only a local one will do: others send the text away.
export function speak(text, language) {
  const wanted = language === "zh" ? "zh-cn" : language.toLowerCase();
  const tagOf = (voice) => voice.lang.toLowerCase().replace("_", "-").replace(/^cmn.*/, "zh-cn");
  const local = (window.speechSynthesis?.getVoices() ?? []).filter((voice) => voice.localService && !/^zh-hk|^yue/.test(tagOf(voice)));
  const voice = local.find((one) => tagOf(one) === wanted) ?? local.find((one) => tagOf(one).split("-")[0] === wanted.split("-")[0]);
  if (!voice) return null;
  hush();
  const utterance = Object.assign(new SpeechSynthesisUtterance(text), { voice, lang: voice.lang, rate: 0.9 });
  const end = ended(utterance, "end", "error");
  speechSynthesis.speak(utterance);
  return end;
}
