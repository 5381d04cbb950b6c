// On the audio thread: hands the microphone's samples to the page, about 15 times a second.

registerProcessor("tap", class extends AudioWorkletProcessor {
  samples = [];

  process([[channel = []]]) {
    this.samples.push(...channel);
    if (this.samples.length >= sampleRate / 15) this.port.postMessage(Float32Array.from(this.samples.splice(0)));
    return true;
  }
});
