// The highest rate of RTP that each target relays without loss. sluice-pktgen does the search.
import { tableAsText } from './figure.js';
import { LATENCY_HEADINGS, latencyPlot, percentiles } from './latency.js';
import { labelsOf } from './ratio_views.js';
import { caveatsOf, figuresOf, percent, rounded } from './report.js';
import { measure, RIG_TARGETS } from './rig.js';
import { rtpengine } from './scenarios.js';

/** @typedef {{rate: number, sent: number, lost: number, passed: boolean, limit?: string}} Trial */

const TRIAL_SECONDS = 1;
/** @type {[import('./rig.js').Target, number][]} where each search starts, and its ceiling */
const CEILINGS = [
  ['memif', 6_400_000],
  ['veth', 800_000],
  ['peer', 100_000],
];

/** What failed the least rate that did not pass. @param {Trial[]} trials */
export function limitOf(trials) {
  const [least] = trials.filter(({ passed }) => !passed).sort((a, b) => a.rate - b.rate);
  return least ? least.limit : 'ceiling';
}

/** @param {import('./registry.js').Wanted} wanted */
async function run({ calls, rate, quick, progress }) {
  const targets = [];
  for (const [target, ceiling] of quick ? CEILINGS.slice(0, 1) : CEILINGS) {
    const label = `${labelsOf(rtpengine.name).get(target)}`;
    const load = { name: 'rtp', calls, rate: rate ?? ceiling, seconds: TRIAL_SECONDS };
    progress(`${label}: searching up to ${load.rate} packets a second`);
    const found = await measure(target, rtpengine, { ...load, options: ['--zero-loss'] });
    const { cpu_us, busy_share } = figuresOf(found);
    targets.push({
      target,
      label,
      zero_loss_rate: Number(found.zero_loss_rate),
      limit: limitOf(found.trials),
      cpu_us: rounded(cpu_us),
      busy_share: rounded(busy_share),
      latency_us: found.latency_us,
      trials: /** @type {Trial[]} */ (found.trials),
    });
  }
  const notes = [
    ...caveatsOf(rtpengine),
    `A trial lasts ${TRIAL_SECONDS} s. Where the limit is the generator or the ceiling, the ` +
      'rate is only a floor for the target.',
  ];
  return { scenario: 'zero-loss', calls, seconds: TRIAL_SECONDS, targets, notes };
}

/** @typedef {Awaited<ReturnType<typeof run>>} Report */

/** @param {Report} report */
function asText({ calls, targets, notes }) {
  const table = tableAsText([
    ['', 'packets/s', 'limit', 'CPU µs/packet', 'CPU busy', ...LATENCY_HEADINGS],
    ...targets.map((of) => [
      ...[of.label, of.zero_loss_rate, of.limit, of.cpu_us, percent(of.busy_share)],
      ...percentiles(of.latency_us),
    ]),
  ]);
  return [`zero-loss: ${calls} calls of rtp`, '', ...table, '', ...notes].join('\n');
}

/** @param {Report} report */
function plots({ targets }) {
  const rows = targets.flatMap(({ label, trials }) =>
    [true, false].map((passed) => ({
      label: `${label}: ${passed ? 'passed' : 'failed'}`,
      values: trials.filter((trial) => trial.passed === passed).map(({ rate }) => rate / 1000),
    })),
  );
  return [{ title: 'Trials, in thousands of packets a second', rows }, latencyPlot(targets)];
}

/** @type {import('./registry.js').Scenario} */
const ZERO_LOSS = {
  summary: `the highest rate of RTP without loss, as in RFC 2544; beside ${rtpengine.name}`,
  defaults: { calls: 1000 },
  targets: RIG_TARGETS,
  run,
  asText,
  figures: (/** @type {Report} */ { targets }) =>
    targets.map(({ label, limit, zero_loss_rate: value }) => ({
      name: `${label} (limit: ${limit})`,
      value,
      unit: 'packets/s',
    })),
  plots,
};

export const SCENARIOS = new Map([['zero-loss', ZERO_LOSS]]);
