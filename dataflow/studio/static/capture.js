// Runs on the audio thread. Each message is the index of its first sample as a float64, then float32 samples.
const HEADER_BYTES = 8;
const QUANTUM = 128;
const LENGTH = QUANTUM * Math.ceil(sampleRate / 10 / QUANTUM);

registerProcessor(
  "capture",
  class extends AudioWorkletProcessor {
    count = 0;

    process([[input]]) {
      const place = this.count % LENGTH;
      if (!place) {
        this.message = new ArrayBuffer(HEADER_BYTES + 4 * LENGTH);
        new DataView(this.message).setFloat64(0, this.count, true);
        this.samples = new Float32Array(this.message, HEADER_BYTES).fill(NaN);
      }
      if (input) this.samples.set(input, place);
      this.count += QUANTUM;
      if (place + QUANTUM === LENGTH) this.port.postMessage(this.message, [this.message]);
      return true;
    }
  },
);
