import { until } from '../lab/lab.js';
import { describeTone, isTone } from './tone.js';

const MEASUREMENTS = 5;

/**
 * Waits until an end of a call has heard that tone several times.
 * @param {{heard: () => Promise<import('./tone.js').Tone | undefined>}} listener
 * @param {number} frequency
 * @returns {Promise<string>} the last measurement
 */
export async function expectTone(listener, frequency) {
  let good = 0;
  let last = '';
  await until(
    () => `a tone of ${frequency} Hz; there is ${last}`,
    async () => {
      const tone = await listener.heard();
      last = describeTone(tone);
      return isTone(tone, frequency) && ++good === MEASUREMENTS;
    },
  );
  return last;
}
