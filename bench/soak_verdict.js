// Turns what a soak measured into its report and verdict. docs/soak.md has the method.
import { median } from './median.js';

/**
 * @typedef {{mbufs: number, contexts: number, closing_streams: number, ports: number,
 *   transcoders: number}} Holdings what the gateway has in use
 * @typedef {{seconds: number, kb: number}} Sample of resident memory
 * @typedef {{calls: number, calls_failed: number, messages_sent: number, messages_lost: number,
 *   port_full: number, rtp: {lost: number} & Record<string, number>} & Record<string, any>} Tally
 *   what sluice-pktgen prints
 */

export const LEAST_SECONDS_FOR_MEMORY = 120;
const LEAST_WARM_UP_SECONDS = 60;
const ALLOWED_GROWTH_KB = 3072;
const MOST_SAMPLES_SHOWN = 30;

/** @param {Sample[]} samples evenly spread over the load @param {number} seconds of the load */
export function memoryOf(samples, seconds) {
  const warmUp = Math.max(LEAST_WARM_UP_SECONDS, seconds / 3);
  const judged = seconds >= LEAST_SECONDS_FOR_MEMORY;
  const warm = samples.filter((sample) => !judged || sample.seconds >= warmUp).map(({ kb }) => kb);
  // Medians, since a stalled transfer holds megabytes for a moment.
  const part = Math.ceil(warm.length / 8);
  const stride = Math.ceil(samples.length / MOST_SAMPLES_SHOWN);
  return {
    judged,
    warm_up_seconds: judged ? Math.round(warmUp) : 0,
    growth_kb: median(warm.slice(-part)) - median(warm.slice(0, part)),
    allowed_kb: ALLOWED_GROWTH_KB,
    samples: samples.filter((_, index) => (samples.length - 1 - index) % stride === 0),
  };
}

/**
 * `failures` is empty if the soak has passed.
 * @param {{tally: Tally, before: Holdings, after: Holdings,
 *   memory: ReturnType<typeof memoryOf>, leastCalls: number}} measured
 */
export function judge({ tally, before, after, memory, leastCalls }) {
  const { calls, messages_lost, ...rest } = tally;
  const left = {
    mbufs_leaked: after.mbufs - before.mbufs,
    contexts_left: after.contexts - before.contexts,
    closing_streams_left: after.closing_streams - before.closing_streams,
    ports_left: after.ports - before.ports,
    transcoders_left: after.transcoders - before.transcoders,
  };
  const zeros = { messages_lost, calls_failed: tally.calls_failed, ...left };
  const failures = Object.entries(zeros)
    .filter(([, value]) => value !== 0)
    .map(([key, value]) => `${key} is ${value}`);
  if (!(calls >= leastCalls)) failures.push(`only ${calls} of ${leastCalls} calls ran`);
  if (!(tally.messages_sent > 0)) failures.push('no message was sent');
  // The generator's ring overflows if the machine stalls the gateway for seconds.
  if (!(tally.rtp.lost <= tally.port_full)) {
    failures.push(`${tally.rtp.lost} RTP packets were lost that no fault dropped`);
  }
  if (memory.judged && !(memory.growth_kb <= memory.allowed_kb)) {
    failures.push(`memory grew by ${memory.growth_kb} kB after the warm-up`);
  }
  return { calls, messages_lost, ...left, ...rest, memory, failures };
}
