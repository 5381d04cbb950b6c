// capt's result from a folder that `capt export --texts` wrote. docs/export.md explains the graphs.

export const RATE = 16_000;
const STATUSES = ["ok", "no_speech", "off_script"];
const SCORES = ["total", "accuracy", "fluency", "prosody", "completeness"];
const WORDS = ["ok", "mispronounced", "omitted", "inserted"];
const PHONES = ["ok", "substituted", "deleted", "inserted"];

const rounded = (value, scale = 10) => (Number.isNaN(value) ? null : Math.round(value * scale) / scale);
const named = (names, values) => Object.fromEntries(names.map((name, at) => [name, rounded(values[at])]));
const times = (start, end) => ({ start: rounded(start, 1000), end: rounded(end, 1000) });
const verdict = (expected, heard, wrong) => (Number.isNaN(expected) ? null : { expected, heard, status: wrong ? "wrong" : "ok" });
const rowsOf = ({ data, dims: [count, width] }) => Array.from({ length: count }, (_, at) => [...data.subarray(at * width, (at + 1) * width)]);

// `ort` is onnxruntime-web. Resolves to the `texts`, and a function that scores samples against one.
export async function open(ort, folder) {
  const get = async (name) => {
    const reply = await fetch(`${folder}/${name}`);
    if (!reply.ok) throw new Error(`There is no ${folder}/${name}. Write it with capt export --texts.`);
    return name.endsWith(".json") ? reply.json() : reply.arrayBuffer();
  };
  const [texts, sounds, ...graphs] = await Promise.all(["texts.json", "sounds.json", "encoder.onnx", "assessor.onnx"].map(get));
  const options = { graphOptimizationLevel: "disabled" }; // they are already simplified
  const encoder = await ort.InferenceSession.create(graphs[0], options);
  const assessor = await ort.InferenceSession.create(graphs[1], options);

  // A Float32Array at 16 kHz, and an entry of `texts`.
  async function score(recording, text) {
    const samples = new ort.Tensor(Float32Array.from({ length: Math.max(recording.length, RATE / 10) }, (_, at) => recording[at] ?? 0));
    const { features } = await encoder.run({ samples, level: new ort.Tensor("bool", [true], []) });
    const matrix = ([name, rows]) => [name, new ort.Tensor("float32", rows.flat(), [rows.length, rows[0].length])];
    const run = ({ arrays }) => assessor.run({ samples, features, ...Object.fromEntries(Object.entries(arrays).map(matrix)) });
    if (text.wordings) text = text.wordings[(await run(text)).wording.data[0]]; // first hear how its numbers were read
    const found = await run(text), accents = found.accent_rows && rowsOf(found.accent_rows); // an older export has none
    const phones = rowsOf(found.phone_rows).map((row, at) => [...row, ...(accents?.[at] ?? [row[3], NaN, 0])]);
    const words = rowsOf(found.word_rows).map((row, at) => word(text, sounds, row, phones.filter(([entry]) => entry === at)));
    const scores = named(SCORES, found.scores.data);
    return { text: text.text, status: STATUSES[found.status.data[0]], scores, words: words.length ? words : text.words, model: sounds.model ?? null };
  }
  return { texts, sounds, score };
}

function word(text, sounds, [index, code, start, end, ...more], rows) {
  const written = text.words[Math.max(index, 0)], status = WORDS[code];
  if (status === "omitted") return written;
  const phones = rows.map((row) => phone(text, sounds, row)), scores = named(["total", "accuracy", "stress"], more);
  const entry = { ...written, status, ...times(start, end), scores, phones, stress: verdict(...more.slice(3)), syllables: [] };
  if ("pinyin" in entry) Object.assign(entry, { pinyin: null, tone: tone(more.slice(6)) });
  if (status === "inserted") return { ...entry, text: index < 0 ? spelt(sounds, rows) : entry.text, span: null, guessed: false };
  for (const [, unit] of rows) if (text.pinyin[unit]) entry.pinyin = text.pinyin[unit][entry.tone?.expected ?? 0];
  return { ...entry, syllables: syllables(rows.map(([, unit]) => text.syllables[unit]), phones) };
}

function phone(text, sounds, [, unit, code, column, score, start, end, said, nativeness, accented]) {
  const status = PHONES[code], own = text.phones[unit] ?? sounds.phones[column];
  const entry = { ...own, status, heard: null, score: rounded(score), ...times(start, end), nativeness: rounded(nativeness), accented: !!accented, heard_ipa: null };
  if (status === "inserted") return { ...entry, heard: own.phone, heard_ipa: own.ipa, letters: null, span: null };
  if (status !== "substituted" && !accented) return entry;
  // A foreign sound has advice for each phone that it stands for.
  const sound = sounds.phones[said] ?? sounds.foreign[said - sounds.phones.length];
  const isOther = !accented && !sound.advice?.[own.phone];
  return { ...entry, heard: isOther ? sounds.phones[column].phone : null, heard_ipa: sound.heard_ipa ?? sound.ipa };
}

function tone([expected, heard, score, wrong, ...lines]) {
  const found = verdict(expected, heard, wrong), points = lines.map((value) => rounded(value));
  return found && { ...found, score: rounded(score), pitch: points.slice(0, 12), target: points.slice(12) };
}

// `begun` has the syllable that each phone begins, if it does.
function syllables(begun, phones) {
  const starts = begun.flatMap((syllable, at) => (syllable ? [at] : []));
  return starts.map((at, n) => {
    const own = phones.slice(n && at, starts[n + 1]), timed = own.filter(({ start }) => start !== null);
    return { ...begun[at], start: timed[0]?.start ?? null, end: timed.at(-1)?.end ?? null, score: Math.min(...own.map(({ score }) => score)) };
  });
}

// Speech that is not in the text.
function spelt({ pieces, separator, brackets }, rows) {
  const each = rows.map((row, at) => pieces[at && rows[at - 1][3]][row[3]]);
  return brackets + each.filter(Boolean).join(separator) + brackets;
}
