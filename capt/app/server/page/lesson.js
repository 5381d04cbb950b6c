// A teacher's list of sentences. It travels after the # of a link, which browsers never send.

import { $ } from "./dom.js";

const SETTINGS = ["lang", "strictness"];

// The sentences of the page's own link. Its settings are applied.
export function openLesson() {
  const given = new URLSearchParams(location.hash.slice(1));
  for (const id of SETTINGS) {
    if ([...$(id).options].some((option) => option.value === given.get(id))) $(id).value = given.get(id);
  }
  return given.getAll("s").filter((sentence) => sentence.trim());
}

function showLink() {
  const sentences = $("sentences").value.split("\n").map((line) => line.trim()).filter(Boolean);
  const fields = new URLSearchParams([...SETTINGS.map((id) => [id, $(id).value]), ...sentences.map((one) => ["s", one])]);
  $("link").value = sentences.length ? `${location.href.split("#")[0]}#${fields}` : "";
  $("copied").textContent = "";
}

for (const id of ["sentences", ...SETTINGS]) $(id).addEventListener("input", showLink);
$("copy").onclick = async () => {
  $("link").select();
  let outcome = $("link").value ? "Copied." : "Type some sentences first.";
  try {
    await navigator.clipboard.writeText($("link").value);
  } catch {
    outcome = "The link is selected: copy it from there.";
  }
  $("copied").textContent = outcome;
};
