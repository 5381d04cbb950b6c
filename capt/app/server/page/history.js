// The learner's tries, kept in this browser without their audio.

import { $, make } from "./dom.js";

const KEY = "capt.tries.1", MOST = 500, MOST_HABITS = 6;
const REPORT_STYLE = "body{font:1rem/1.5 system-ui;max-width:46rem;margin:2rem auto}td,th{text-align:left;vertical-align:top;padding:.3rem 1rem .3rem 0}";

function stored() {
  try {
    return JSON.parse(localStorage.getItem(KEY)).filter((one) => typeof one.text === "string" && Array.isArray(one.faults));
  } catch {
    return null; // there are none yet, or storage is blocked
  }
}

let tries = stored() ?? []; // each has a time, text, strictness, total, words' scores, and faults as [word, fault]

export const triesOf = (text, strictness) => tries.filter((one) => one.text === text && one.strictness === strictness);

export function remember(one) {
  keep([...(stored() ?? tries), { time: Date.now(), ...one }].slice(-MOST)); // another tab may have added some
}

function keep(kept) {
  tries = kept;
  try {
    localStorage.setItem(KEY, JSON.stringify(tries));
  } catch {
    // They then last as long as the page does.
  }
  showHistory();
}

function habits() {
  const words = new Map();
  for (const [word, fault] of tries.flatMap((one) => one.faults)) words.set(fault, [...(words.get(fault) ?? []), word]);
  const recurring = [...words].filter(([, own]) => own.length > 1).sort((a, b) => b[1].length - a[1].length);
  const items = recurring.slice(0, MOST_HABITS).map(([fault, own]) =>
    make("li", {}, `${fault}: ${own.length} times, in ${[...new Set(own)].slice(-4).join(", ")}`));
  return [make("h3", {}, "Errors that come back"), items.length ? make("ul", {}, ...items) : make("p", {}, "None so far.")];
}

function table() {
  const row = (tag, cells) => make("tr", {}, ...cells.map((cell) => make(tag, {}, String(cell))));
  const rows = tries.filter((one) => triesOf(one.text, one.strictness)[0] === one).map(({ text, strictness }) => {
    const own = triesOf(text, strictness), last = own.at(-1), totals = own.map((one) => Math.round(one.total));
    const left = last.faults.map(([word, fault]) => `${word}: ${fault}`).join("; ");
    return row("td", [text, own.length, totals[0], totals.at(-1), last.strictness, new Date(last.time).toLocaleDateString(), left]);
  });
  return make("table", {}, row("th", ["Sentence", "Tries", "First", "Last", "Marking", "Date", "Still to work on"]), ...rows);
}

function showHistory() {
  const sentences = new Set(tries.map((one) => one.text)).size;
  $("habits").replaceChildren(make("p", {}, `Tries: ${tries.length}. Different sentences: ${sentences}.`), ...habits(), ...(sentences ? [table()] : []));
}

$("download").onclick = () => {
  const title = ["Pronunciation practice", $("name").value.trim()].filter(Boolean).join(": ");
  const page = make("main", {}, make("h1", {}, title), ...habits(), make("h3", {}, "Sentences"), table());
  const html = `<!doctype html><html lang="en"><meta charset="utf-8">${make("title", {}, title).outerHTML}<style>${REPORT_STYLE}</style>${page.outerHTML}`;
  const href = URL.createObjectURL(new Blob([html], { type: "text/html" }));
  make("a", { href, download: "capt-report.html" }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
};
$("forget").onclick = () => confirm("Forget all your tries in this browser?") && keep([]);
showHistory();
