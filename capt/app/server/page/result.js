// Draws a result. `actions` play the learner (`own`), the `model` or `both`, and `drill` a word.

import { $, make, pitchFigure } from "./dom.js";

const GAIN = 5; // points by which a word must rise to count as improved
const BANDS = { good: "good", fair: "could be better", poor: "needs work", omitted: "skipped", inserted: "added", unscored: "not scored" };
const MEANINGS = {
  total: "everything together", accuracy: "how right the sounds are", fluency: "reading on without halting",
  prosody: "rhythm, stress and tune", completeness: "the share of the words read",
  sounds: "vowels and consonants", rhythm: "what is long and short", intonation: "how the voice rises and falls",
};
const MOST_NAMED = 3;

export const written = (result) => result.pieces.filter((piece) => piece.band && piece.band !== "inserted");
const needsWork = (word) => ["fair", "poor", "omitted"].includes(word.band);
const timesOf = (word) => (word.start === null ? null : [word.start, word.end]);
const action = (label, onclick, ariaLabel = label) => make("button", { className: "quiet", onclick, ariaLabel }, label);

// `tries` are all of this text's, the newest last.
export function show(result, tries, actions) {
  const words = written(result), earlier = tries.at(-2)?.words ?? [];
  words.forEach((word, at) => {
    word.before = (earlier.length === words.length ? earlier[at] : null) ?? null;
    word.improved = word.before !== null && word.score >= word.before + GAIN;
  });
  const weak = words.filter(needsWork).sort((a, b) => a.score - b.score);
  const accented = words.filter((word) => word.accented);
  const clear = accented.length ? `Clear, with a little accent in ${named(accented)}` : "Every sound was clear!";
  summarise(weak.length ? `Work on ${named(weak)}` : clear, tries, words);
  const buttons = new Map(result.pieces.filter((piece) => piece.band).map((word) => [word, button(word)]));
  const choose = (word) => {
    for (const [other, own] of buttons) own.ariaPressed = other === word;
    explain(word, actions);
  };
  for (const [word, own] of buttons) {
    own.onclick = () => {
      choose(word);
      if (word.band === "inserted") actions.own(timesOf(word));
      else actions.both(word.text, word.model, timesOf(word));
    };
  }
  $("passage").lang = result.language;
  $("passage").replaceChildren(...result.pieces.flatMap((piece) => [buttons.get(piece) ?? piece.text, ...pause(piece)]));
  $("flow").replaceChildren(...result.flow.map((remark) => make("p", {}, remark)));
  $("scores").replaceChildren(...scoreList(result.scores));
  $("help").hidden = false;
  choose(weak[0] ?? accented[0] ?? words[0]);
  compare(result.comparison, actions);
}

function named(words) {
  const more = words.length > MOST_NAMED ? ` and ${words.length - MOST_NAMED} more` : "";
  return words.slice(0, MOST_NAMED).map((word) => `“${word.text}”`).join(", ") + more;
}

// Where there is no text.
export function showComparison(comparison, tries, actions) {
  const places = comparison.differences.length;
  summarise(places ? `Listen to ${places} place${places > 1 ? "s" : ""} where you differ` : "No one place stands out", tries, []);
  for (const id of ["passage", "flow", "scores"]) $(id).replaceChildren();
  $("word").hidden = $("help").hidden = true;
  compare(comparison, actions);
}

function summarise(verdict, tries, words) {
  const totals = tries.map((one) => Math.round(one.total));
  const better = words.filter((word) => word.improved).map((word) => word.text);
  $("verdict").textContent = verdict;
  $("progress").textContent = [
    totals.length > 1 && `Your tries: ${totals.slice(-5).join(" → ")}.`,
    totals.length > 1 && totals.at(-1) > Math.max(...totals.slice(0, -1)) && "Your best yet!",
    better.length && `Improved: ${better.join(", ")}.`,
  ].filter(Boolean).join(" ");
}

function scoreList(scores, meanings = {}) {
  const known = Object.entries(scores).filter(([, score]) => score !== null);
  return known.map(([name, score]) => make("div", {}, make("dt", {}, name), make("dd", {}, make("b", {}, score.toFixed(0)), ` ${meanings[name] ?? MEANINGS[name]}`)));
}

function compare(comparison, actions) {
  $("compared").hidden = !comparison;
  if (!comparison) return;
  const places = comparison.differences.map(({ remark, start, end, reference_start, reference_end }) =>
    make("li", {}, `${remark} `, action("Hear both", () => actions.both("", [reference_start, reference_end], [start, end]), `Hear both: ${remark}`)));
  const scored = comparison.scores
    ? [make("ul", {}, ...places), pitchFigure("600 140", ...comparison.pitch, "the model's", "", comparison.labels), make("dl", {}, ...scoreList(comparison.scores, { total: "how like the model" }))]
    : [];
  $("compared").replaceChildren(make("h3", {}, "Beside the model"), make("p", {}, comparison.note), ...scored);
}

function button(word) {
  const letters = word.runs.map(([text, wrong]) => (wrong ? make("mark", {}, text) : text));
  const label = word.pinyin && word.pinyin !== word.text ? [make("ruby", {}, ...letters, make("rt", {}, word.pinyin))] : letters;
  const ariaLabel = `${word.text}, ${BANDS[word.band]}${word.improved ? ", improved" : ""}`;
  return make("button", { className: word.band + (word.improved ? " improved" : ""), ariaLabel }, ...label);
}

function pause(word) {
  return word.pause ? [" ", make("span", { className: "pause", role: "img", ariaLabel: `a pause of ${word.pause}` }, word.pause)] : [];
}

function explain(word, actions) {
  const score = word.score === null ? BANDS[word.band] : `${word.score.toFixed(0)} of 100`;
  const before = word.before == null ? "" : `, last time ${word.before.toFixed(0)}`;
  const tile = (className, text, points) => make("span", { className }, make("b", {}, text), make("small", {}, points.toFixed(0)));
  const sounds = word.sounds.map((one) => tile(`${one.band} ${one.status}`, one.symbol, one.score));
  const syllables = word.syllables.map((one) => tile(one.band + (one.misplaced ? " misplaced" : ""), one.text, one.score));
  const remarks = word.remarks.map(([what, how]) => make("p", {}, make("strong", {}, what), how));
  const isWritten = word.band !== "inserted";
  const buttons = [
    isWritten && action("Model", () => actions.model(word.text, word.model), `Hear the model say ${word.text}`),
    timesOf(word) && action("Me", () => actions.own(timesOf(word)), `Hear me say ${word.text}`),
    isWritten && actions.drill && action("Practise it alone", () => actions.drill(word)),
  ];
  const text = make("div", {},
    make("h3", {}, `${word.text} ${word.pinyin === word.text ? "" : word.pinyin} `, make("small", {}, score + before)),
    ...(remarks.length || word.band !== "good" ? remarks : [make("p", {}, "Well said.")]),
    make("div", { className: "syllables", hidden: !syllables.length }, ...syllables),
    make("div", { className: "sounds" }, ...sounds),
    make("div", { className: "actions" }, ...buttons.filter(Boolean)));
  const { own, target, tone, status } = word.pitch ?? {};
  $("word").replaceChildren(text, ...(word.pitch ? [pitchFigure("140 90", own, target, tone, status === "ok" ? "good" : "poor")] : []));
  $("word").hidden = false;
}
