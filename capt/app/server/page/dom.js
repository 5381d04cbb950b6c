// Users' text only ever becomes text nodes.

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

// The learner's pitch as a line, over a band. `own` and `target` are SVG paths, and `labels` [x, text].
export function pitchFigure(size, own, target, targetName, className = "", labels = []) {
  const picture = drawn("svg", { viewBox: `0 0 ${size}`, role: "img", "aria-label": `Your pitch over ${targetName}` },
    drawn("path", { class: "target", d: target }),
    drawn("path", { class: className, d: own }),
    ...labels.map(([x, text]) => drawn("text", { x, y: "96%" }, text)));
  return make("figure", {}, picture, make("figcaption", {}, `Line: your pitch. Band: ${targetName}.`));
}

export function tell(status, problem = "") {
  $("status").textContent = status;
  Object.assign($("problem"), { textContent: problem, hidden: !problem });
}
