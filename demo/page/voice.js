// A tone in place of a microphone, and a meter beside the speaker.
import { AMPLITUDE, measureTone } from '../audio/tone.js';

export const PAGE_TONE = 660;

export class Voice {
  #context = new AudioContext({ latencyHint: 'playback', sampleRate: 48000 });
  #oscillator = new OscillatorNode(this.#context, { frequency: PAGE_TONE });
  #meter = new AnalyserNode(this.#context, { fftSize: 8192 });
  #speaker = new Audio();

  constructor() {
    const output = new MediaStreamAudioDestinationNode(this.#context, { channelCount: 1 });
    this.#oscillator.connect(new GainNode(this.#context, { gain: AMPLITUDE })).connect(output);
    this.#oscillator.start();
    /** What to send. */
    this.stream = output.stream;
  }

  /** @param {RTCRtpReceiver} receiver */
  play({ track }) {
    const stream = new MediaStream([track]);
    Object.assign(this.#speaker, { srcObject: stream, autoplay: true });
    this.#context.createMediaStreamSource(stream).connect(this.#meter);
  }

  /** @param {number} frequency */
  sendTone(frequency) {
    this.#oscillator.frequency.value = frequency;
  }

  heard() {
    const sound = new Float32Array(this.#meter.fftSize);
    this.#meter.getFloatTimeDomainData(sound);
    return measureTone(sound, this.#context.sampleRate);
  }

  /** @param {boolean} muted */
  muteSpeaker(muted) {
    this.#speaker.muted = muted;
  }

  close() {
    this.#speaker.srcObject = null;
    this.#context.close();
  }
}
