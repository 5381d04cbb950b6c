// Draws a result. The learner's text only ever becomes text nodes.

const GAIN = 5; // points by which a word must rise to count as improved
const BANDS = { good: "good", fair: "could be better", poor: "needs work", omitted: "skipped", inserted: "added", unscored: "not scored" };

export const $ = (id) => document.getElementById(id);

export function make(tag, properties = {}, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
}

function drawn(tag, attributes, ...children) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children);
  return element;
}

const written = (result) => result.pieces.filter((piece) => piece.band && piece.band !== "inserted");
const needsWork = (word) => ["fair", "poor", "omitted"].includes(word.band);

// `tries` are all results for this text, the newest last.
export function show(tries, play) {
  const result = tries.at(-1), words = written(result);
  const earlier = tries.length > 1 ? written(tries.at(-2)) : [];
  words.forEach((word, at) => {
    word.before = earlier[at]?.score ?? null;
    word.improved = word.before !== null && word.score >= word.before + GAIN;
  });
  summarise(tries, words);
  const buttons = new Map(result.pieces.filter((piece) => piece.band).map((word) => [word, button(word)]));
  const choose = (word) => {
    for (const [other, own] of buttons) own.ariaPressed = other === word;
    explain(word);
  };
  for (const [word, own] of buttons) {
    own.onclick = () => {
      choose(word);
      if (word.start !== null) play(word.start, word.end);
    };
  }
  $("passage").lang = result.language;
  $("passage").replaceChildren(...result.pieces.flatMap((piece) => [buttons.get(piece) ?? piece.text, ...pause(piece)]));
  $("flow").replaceChildren(...result.flow.map((remark) => make("p", {}, remark)));
  $("result").hidden = false;
  choose(words.filter(needsWork).sort((a, b) => a.score - b.score)[0] ?? words[0]);
  $("verdict").focus();
}

function summarise(tries, words) {
  const { total, ...others } = tries.at(-1).scores, left = words.filter(needsWork).length;
  const totals = tries.map((one) => Math.round(one.scores.total)), last = totals.at(-1);
  const { unit } = tries.at(-1);
  const praise = total >= 80 ? "Nearly there" : total >= 60 ? "Good start" : "Keep going";
  Object.assign($("total"), { textContent: last, ariaLabel: `Total ${last} of 100` });
  $("total").className = total >= 80 ? "good" : total >= 60 ? "fair" : "poor";
  $("total").style.setProperty("--share", `${total}%`);
  $("verdict").textContent = left ? `${praise}: ${left} ${unit}${left > 1 ? "s" : ""} to work on` : "Every sound was clear!";
  const better = words.filter((word) => word.improved).map((word) => word.text);
  $("progress").textContent = [
    totals.length > 1 && `Your tries: ${totals.slice(-5).join(" → ")}.`,
    totals.length > 1 && last > Math.max(...totals.slice(0, -1)) && "Your best yet!",
    better.length && `Improved: ${better.join(", ")}.`,
  ].filter(Boolean).join(" ");
  const known = Object.entries(others).filter(([, score]) => score !== null);
  $("scores").replaceChildren(...known.map(([name, score]) => make("div", {}, make("dt", {}, name), make("dd", {}, score.toFixed(0)))));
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

function explain(word) {
  const score = word.score === null ? BANDS[word.band] : `${word.score.toFixed(0)} of 100`;
  const before = word.before == null ? "" : `, last time ${word.before.toFixed(0)}`;
  const sounds = word.sounds.map((sound) =>
    make("span", { className: `${sound.band} ${sound.status}` }, make("b", {}, sound.symbol), make("small", {}, sound.score.toFixed(0))));
  const syllables = word.syllables.map((one) =>
    make("span", { className: one.band + (one.misplaced ? " misplaced" : "") }, make("b", {}, one.text), make("small", {}, one.score.toFixed(0))));
  const remarks = word.remarks.map(([what, how]) => make("p", {}, make("strong", {}, what), how));
  const text = make("div", {},
    make("h3", {}, `${word.text} ${word.pinyin === word.text ? "" : word.pinyin} `, make("small", {}, score + before)),
    make("div", { className: "syllables", hidden: !syllables.length }, ...syllables),
    make("div", { className: "sounds" }, ...sounds),
    ...(remarks.length || word.band !== "good" ? remarks : [make("p", {}, "Well said.")]));
  $("word").replaceChildren(text, ...(word.pitch ? [pitch(word.pitch)] : []));
  $("word").hidden = false;
}

function pitch({ own, target, tone, status }) {
  const picture = drawn("svg", { viewBox: "0 0 140 90", role: "img", "aria-label": "Your pitch over the expected tone" },
    drawn("path", { class: "target", d: target }),
    drawn("path", { class: status === "ok" ? "good" : "poor", d: own }));
  return make("figure", {}, picture, make("figcaption", {}, `Line: your pitch. Band: ${tone}.`));
}
