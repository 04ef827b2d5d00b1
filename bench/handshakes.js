// DTLS handshakes on one core: ours beside stock wolfSSL's, and DTLS-SRTP beside rtpengine's.
import { isDeepStrictEqual } from 'node:util';

import { figureAsText, tableAsText } from './figure.js';
import { median } from './median.js';
import { Program } from './program.js';
import { rounded } from './report.js';
import { RIG_TARGETS, allowedCpus, measure } from './rig.js';
import { rtpengine } from './scenarios.js';

/**
 * @typedef {{cpu_us: number, agreement: object}} Printed by handshake-cost, for one side
 * @typedef {import('./registry.js').Wanted} Wanted
 * @typedef {Awaited<ReturnType<typeof run>>} Report
 */

const PROGRAM = 'bench/handshake-cost';
const GOAL = 3;
const HANDSHAKES_A_ROUND = 300;
const FULL = { inProcess: 15, onWire: 3 };
const QUICK = { inProcess: 5, onWire: 1 };
// rtpengine is given 40,000 ports on each side, and takes two for a call.
const MAX_CALLS = 15000;
const NOTES = [
  'Data channel: one side of a handshake, as the mean of a client and a server that share a ' +
    'thread, without ICE, SCTP or a wire. All use ECDHE-ECDSA-AES128-GCM-SHA256 on P-256, and ' +
    "both ends check the other's signature and fingerprint.",
  'An association that may carry audio or video later takes its handshake from OpenSSL. So does ' +
    'a bundled chat-only call, unless policy.later_media is off.',
  "DTLS-SRTP: the process's CPU time for a whole call set-up on veth, as DTLS client, with its " +
    'commands and ICE.',
  `${rtpengine.note}`,
];

/** @param {number[]} costs microseconds, by round */
const costOf = (costs) => ({
  cpu_us: rounded(median(costs)),
  per_core_second: rounded(1e6 / median(costs)),
  cpu_us_by_round: costs.map(rounded),
});

/** @param {number[]} theirs @param {number[]} ours */
const ratioOf = (theirs, ours) => rounded(median(ours.map((cost, round) => theirs[round] / cost)));

/** @param {string} kind @returns {Promise<Printed>} */
async function shakeHands(kind) {
  const program = new Program('handshake-cost', { cpu: allowedCpus().slice(-1) }, [
    `${process.env.SLUICE_BUILD}/${PROGRAM}`,
    kind,
    `${HANDSHAKES_A_ROUND}`,
  ]);
  await program.succeeded();
  return JSON.parse(program.stdout);
}

/** @param {number} rounds @param {Wanted} wanted */
async function compareLibraries(rounds, { progress }) {
  /** @type {Record<string, number[]>} */
  const costs = { stock: [], data: [], srtp: [] };
  let agreed;
  for (let round = 1; round <= rounds; ++round) {
    progress(`Round ${round} of ${rounds}: data channel handshakes`);
    for (const kind of Object.keys(costs)) {
      const { cpu_us, agreement } = await shakeHands(kind);
      agreed ??= agreement;
      if (!isDeepStrictEqual(agreement, agreed)) {
        throw new Error(`${kind} agreed on ${JSON.stringify(agreement)}, unlike stock wolfSSL`);
      }
      costs[kind].push(cpu_us);
    }
  }
  return {
    agreement: agreed,
    stock_wolfssl: costOf(costs.stock),
    sluiced: costOf(costs.data),
    sluiced_openssl: costOf(costs.srtp),
    ratio: ratioOf(costs.stock, costs.data),
    ratio_openssl: ratioOf(costs.stock, costs.srtp),
  };
}

/** @param {number} rounds @param {Wanted} wanted */
async function compareGateways(rounds, { calls, progress }) {
  /** @type {Record<'peer' | 'veth', number[]>} */
  const costs = { peer: [], veth: [] };
  for (let round = 1; round <= rounds; ++round) {
    progress(`Round ${round} of ${rounds}: DTLS-SRTP call set-ups`);
    for (const target of /** @type {const} */ (['peer', 'veth'])) {
      const load = { name: 'dtls-srtp', calls, rate: 0, seconds: 1 };
      const { setup } = await measure(target, rtpengine, load);
      costs[target].push((1e6 * setup.process_seconds) / calls);
    }
  }
  return {
    rtpengine: costOf(costs.peer),
    sluiced: costOf(costs.veth),
    ratio: ratioOf(costs.peer, costs.veth),
  };
}

/** @param {Wanted} wanted */
async function run(wanted) {
  const { inProcess, onWire } = wanted.quick ? QUICK : FULL;
  return {
    scenario: 'handshakes',
    calls: wanted.calls,
    goal: GOAL,
    data_channel: await compareLibraries(inProcess, wanted),
    dtls_srtp: await compareGateways(onWire, wanted),
    notes: NOTES,
  };
}

/** @param {Report} report */
const costsOf = ({ data_channel, dtls_srtp }) => [
  { label: 'data channel, stock wolfSSL', ...data_channel.stock_wolfssl },
  { label: 'data channel, sluiced', ...data_channel.sluiced },
  { label: 'data channel, sluiced by OpenSSL', ...data_channel.sluiced_openssl },
  { label: 'DTLS-SRTP set-up, rtpengine', ...dtls_srtp.rtpengine },
  { label: 'DTLS-SRTP set-up, sluiced', ...dtls_srtp.sluiced },
];

/** @param {Report} report */
const ratiosOf = ({ data_channel, dtls_srtp, goal }) => [
  { name: 'data channel, over stock wolfSSL', value: data_channel.ratio, unit: 'x', goal },
  { name: 'the same by OpenSSL', value: data_channel.ratio_openssl, unit: 'x' },
  { name: 'DTLS-SRTP set-ups, over rtpengine', value: dtls_srtp.ratio, unit: 'x' },
];

/** @param {Report} report */
const asText = (report) =>
  [
    `handshakes: DTLS 1.2 on one core; ${report.calls} DTLS-SRTP calls`,
    '',
    ...tableAsText([
      ['', 'CPU µs', 'a second on a core'],
      ...costsOf(report).map((cost) => [cost.label, cost.cpu_us, cost.per_core_second]),
    ]),
    '',
    ...ratiosOf(report).map(figureAsText),
    ...report.notes,
  ].join('\n');

/** @type {import('./registry.js').Scenario} */
const HANDSHAKES = {
  summary: "handshakes a core: data channels' beside stock wolfSSL, DTLS-SRTP beside rtpengine",
  defaults: { calls: 500 },
  targets: [PROGRAM, ...RIG_TARGETS],
  check({ calls, rate }) {
    if (rate) throw new Error('handshakes runs as fast as it can, and takes no --rate');
    if (calls > MAX_CALLS) throw new Error(`handshakes takes at most ${MAX_CALLS} calls`);
  },
  run,
  asText,
  figures: (/** @type {Report} */ report) => [
    ...ratiosOf(report),
    ...costsOf(report).map(({ label, per_core_second }) => ({
      name: label,
      value: per_core_second,
      unit: 'a second on a core',
    })),
  ],
  plots: (/** @type {Report} */ report) => [
    {
      title: 'CPU µs a handshake or set-up',
      rows: costsOf(report).map((cost) => ({ label: cost.label, values: cost.cpu_us_by_round })),
    },
  ],
};

export const SCENARIOS = new Map([['handshakes', HANDSHAKES]]);
