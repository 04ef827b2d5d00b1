// The soak: sluice-pktgen's mixed calls with churn and faults on sluiced, and what they leave.
import { execFile } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';

import { withPlainGateway } from './rig.js';
import { judge, LEAST_SECONDS_FOR_MEMORY, memoryOf } from './soak_verdict.js';

/** @typedef {import('./soak_verdict.js').Sample} Sample */

const QUICK = { rate: 60, seconds: 17 };
const LONG = { rate: 20, seconds: 1800 };
const MOST_RATE = 1000;
const METRICS = '127.0.0.1:9480';
// The gateway gives a released stream 30 s to close.
const SETTLE_MS = 35_000;
const PROGRESS_SECONDS = 60;

/** @param {string} namespace the gateway's */
async function scrape(namespace) {
  const curl = ['curl', '-sSf', '--noproxy', '*', '--retry', '3', `http://${METRICS}/metrics`];
  const { stdout } = await promisify(execFile)('ip', ['netns', 'exec', namespace, ...curl]);
  const series = stdout.split('\n').map((line) => line.split(' '));
  /** Over all labels. @param {string} name */
  const sum = (name) => {
    const full = `sluice_gateway_${name}`;
    const found = series.filter(([key]) => key === full || key.startsWith(`${full}{`));
    if (found.length === 0) throw new Error(`the gateway has no metric ${full}`);
    return found.reduce((total, [, value]) => total + Number(value), 0);
  };
  const drops = series.flatMap(([key, value]) => {
    const reason = /^sluice_gateway_drops_total\{reason="(\w+)"/.exec(key)?.[1];
    return reason && Number(value) > 0 ? [[reason, Number(value)]] : [];
  });
  return {
    holdings: {
      mbufs: sum('worker_packet_buffers'),
      contexts: sum('contexts'),
      closing_streams: sum('worker_closing_streams'),
      ports: sum('media_ports'),
      transcoders: sum('transcoders'),
    },
    drops: /** @type {Record<string, number>} */ (Object.fromEntries(drops)),
  };
}

/** @param {string} namespace @param {import('./soak_verdict.js').Holdings} before */
async function scrapeOnceSettled(namespace, before) {
  for (const deadline = performance.now() + SETTLE_MS; ; await sleep(500)) {
    const reading = await scrape(namespace);
    const settled = JSON.stringify(reading.holdings) === JSON.stringify(before);
    if (settled || performance.now() > deadline) return reading;
  }
}

/** Nothing once it has ended. @param {import('./program.js').Program} program */
function useOf({ pid }) {
  try {
    const kb = /VmRSS:\s*(\d+)/.exec(readFileSync(`/proc/${pid}/status`, 'utf8'))?.[1];
    const fields = readFileSync(`/proc/${pid}/stat`, 'utf8').replace(/.*\) /, '').split(' ');
    const [user, system] = fields.slice(11, 13).map(Number);
    return kb ? { kb: Number(kb), cpuSeconds: (user + system) / 100 } : undefined;
  } catch {
    return undefined;
  }
}

/** @param {import('./registry.js').Wanted} wanted */
function run(wanted) {
  const usual = wanted.quick ? QUICK : LONG;
  const { rate = usual.rate, seconds = usual.seconds, seed = 1 } = wanted;
  return withPlainGateway({ 'metrics.listen': METRICS }, async ({ gateway, namespace, load }) => {
    const before = (await scrape(namespace)).holdings;
    const start = performance.now();
    const elapsed = () => Math.round((performance.now() - start) / 1000);
    const options = [`--rate=${rate}`, `--seconds=${seconds}`, `--seed=${seed}`, '--progress'];
    const pktgen = load('soak', options);

    const samples = /** @type {{gateway: Sample[], pktgen: Sample[]}} */ ({
      gateway: [],
      pktgen: [],
    });
    let cpuSeconds = 0;
    let nextLine = PROGRESS_SECONDS;
    const sampler = setInterval(() => {
      const [ours, theirs, now] = [useOf(pktgen), useOf(gateway), elapsed()];
      if (!ours || !theirs) return;
      samples.gateway.push({ seconds: now, kb: theirs.kb });
      samples.pktgen.push({ seconds: now, kb: ours.kb });
      cpuSeconds = ours.cpuSeconds + theirs.cpuSeconds;
      if (now < nextLine) return;
      nextLine += PROGRESS_SECONDS;
      console.error(`${now} s: ${pktgen.lines().at(-1)}; sluiced has ${theirs.kb} kB`);
    }, 1000);
    try {
      await Promise.race([pktgen.finished(), gateway.succeeded()]);
    } finally {
      clearInterval(sampler);
    }
    if (!pktgen.stdout.endsWith('}\n')) throw new Error('sluiced ended before the load');

    const { holdings: after, drops } = await scrapeOnceSettled(namespace, before);
    const verdict = judge({
      tally: JSON.parse(pktgen.stdout),
      before,
      after,
      memory: memoryOf(samples.gateway, seconds),
      leastCalls: rate * seconds,
    });
    return {
      scenario: 'soak',
      ...verdict,
      seed,
      seconds: elapsed(),
      cpu_seconds: Math.round(cpuSeconds * 10) / 10,
      generator_growth_kb: memoryOf(samples.pktgen, seconds).growth_kb,
      gateway_drops: drops,
      notes: [
        ...pktgen.lines().filter((line) => /^call \d+ failed/.test(line)),
        ...(verdict.memory.judged ? [] : [`Memory is judged from ${LEAST_SECONDS_FOR_MEMORY} s.`]),
      ],
    };
  });
}

/** @param {Record<string, any>} report */
function asText(report) {
  /** @param {Record<string, any>} counts @param {RegExp} [only] */
  const list = (counts, only = /./) =>
    Object.entries(counts)
      .filter(([key]) => only.test(key))
      .map(([key, value]) => `${key} ${value}`)
      .join(', ');
  const { calls, seconds, seed, failures, memory } = report;
  const verdict = failures.length > 0 ? 'FAILED' : 'passed';
  return [
    `soak ${verdict}: ${calls} calls in ${seconds} s, seed ${seed}`,
    `Calls: ${list(report.calls_by_kind)}; ${report.calls_failed} failed`,
    `MSRP: ${list(report, /^messages_/)}`,
    `RTP: ${list(report.rtp)}`,
    `Transcoded: ${list(report.transcoded)}`,
    `Faults: ${list(report.faults)}`,
    `Afterwards: ${list(report, /_(leaked|left)$/)}`,
    `Memory: ${memory.samples.at(-1)?.kb} kB, grown by ${memory.growth_kb} kB ` +
      `after ${memory.warm_up_seconds} s`,
    ...report.notes,
  ].join('\n');
}

/** @type {import('./registry.js').Scenario} */
const SOAK = {
  summary: 'mixed calls with churn and faults for 30 minutes; fails on any loss or leak',
  defaults: {},
  apart: true,
  targets: ['control/gateway/sluiced', 'bench/sluice-pktgen'],
  check({ callsGiven, rate, quick, seconds }) {
    if (callsGiven) throw new Error('soak takes --rate and --seconds, not --calls');
    if (rate > MOST_RATE) throw new Error(`soak takes a --rate of at most ${MOST_RATE} calls`);
    if (quick && seconds) throw new Error('soak takes --quick or --seconds, not both');
  },
  run,
  asText,
  figures: () => [],
};

export const SCENARIOS = new Map([['soak', SOAK]]);
