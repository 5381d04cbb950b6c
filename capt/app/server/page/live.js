// Marks each word as it is read, and tells when the reading is over.

import { $, make } from "./dom.js";

// `settings` are the stream's. If it fails, the recording goes on until Stop is pressed.
export function follow(settings, onDone) {
  const address = new URL("v1/stream", location.href), letters = [...settings.text], words = [];
  address.protocol = address.protocol.replace("http", "ws");
  const socket = new WebSocket(address), waiting = [];
  let begun = false, closed = false;
  const flush = () => socket.readyState === WebSocket.OPEN && waiting.splice(0).forEach((data) => socket.send(data));
  socket.onopen = flush;
  socket.onmessage = ({ data }) => {
    const message = JSON.parse(data);
    if (closed) return;
    if (message.word) words.push(message.word);
    show(letters, words);
    if ("result" in message) onDone();
  };
  show(letters, words);
  return {
    send(samples, rate) {
      if (!begun) waiting.push(JSON.stringify({ ...settings, rate, result: false }));
      begun = true;
      if (socket.readyState <= WebSocket.OPEN) waiting.push(samples);
      flush();
    },
    close() {
      closed = true;
      socket.close();
      $("live").hidden = true;
      $("text").hidden = false;
    },
  };
}

// In place of the text box. A word's `span` counts code points.
function show(letters, words) {
  const plain = (from, to) => letters.slice(from, to).join("").replace(/\]\([^()]*\)|\[/g, "");
  const parts = [];
  let at = 0;
  for (const { span: [start, end], status } of words) {
    if (start >= at) parts.push(plain(at, start), make(status === "omitted" ? "s" : "mark", {}, plain(start, end)));
    at = end;
  }
  $("live").replaceChildren(...parts, plain(at));
  $("live").hidden = false;
  $("text").hidden = true;
  $("live").lastElementChild?.scrollIntoView({ block: "nearest" });
}
