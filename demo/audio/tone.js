// The test tone, and its measurement. Browsers and Node.js share this file.

/** The peak of every tone that a peer sends, as a share of full scale. */
export const AMPLITUDE = 0.1;
/** How much sound one measurement takes. */
export const WINDOW_SECONDS = 0.1;

const BAND = { low: 200, high: 3400, step: 5 };

/**
 * @typedef {object} Tone the strongest one in the telephone band
 * @property {number} frequency in Hz
 * @property {number} gain in dB, against AMPLITUDE
 * @property {number} purity its share of all the power, from 0 to 1
 */

/** @type {(frequency: number, rate: number, index: number) => number} */
export const toneSample = (frequency, rate, index) =>
  AMPLITUDE * Math.sin((2 * Math.PI * frequency * index) / rate);

/**
 * The Goertzel algorithm.
 * @param {Float32Array} samples
 * @param {number} cycles per sample
 */
function amplitudeAt(samples, cycles) {
  const factor = 2 * Math.cos(2 * Math.PI * cycles);
  let last = 0;
  let earlier = 0;
  for (let i = 0; i < samples.length; i++) {
    const next = samples[i] + factor * last - earlier;
    earlier = last;
    last = next;
  }
  return (2 * Math.sqrt(last ** 2 + earlier ** 2 - factor * last * earlier)) / samples.length;
}

/**
 * @param {Float32Array} sound from -1 to 1, of which only the end is measured
 * @param {number} rate
 * @returns {Tone | undefined} nothing for silence, or for too little sound
 */
export function measureTone(sound, rate) {
  const size = Math.round(WINDOW_SECONDS * rate);
  const samples = sound.subarray(-size);
  const power = samples.reduce((sum, sample) => sum + sample ** 2, 0) / size;
  if (samples.length < size || power < (AMPLITUDE / 100) ** 2) return undefined;
  let best = { frequency: 0, amplitude: 0 };
  for (let frequency = BAND.low; frequency <= BAND.high; frequency += BAND.step) {
    const amplitude = amplitudeAt(samples, frequency / rate);
    if (amplitude > best.amplitude) best = { frequency, amplitude };
  }
  const { frequency, amplitude } = best;
  const gain = 20 * Math.log10(amplitude / AMPLITUDE);
  return { frequency, gain, purity: amplitude ** 2 / 2 / power };
}

/**
 * Whether it is the tone that was sent, at its level and without a gap.
 * @param {Tone | undefined} tone
 * @param {number} frequency
 */
export function isTone(tone, frequency) {
  if (!tone || Math.abs(tone.frequency - frequency) > BAND.step) return false;
  return Math.abs(tone.gain) < 2 && tone.purity > 0.9;
}

/** @param {Tone | undefined} tone */
export function describeTone(tone) {
  if (!tone) return 'silence';
  const { frequency, gain, purity } = tone;
  return `${frequency} Hz, gain ${gain.toFixed(1)} dB, ${(100 * purity).toFixed(1)}% pure`;
}
