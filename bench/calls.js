// The calls scenario: SIPp sets up and tears down calls through both daemons, in the lab.
import { execFile, execFileSync } from 'node:child_process';
import { readdirSync, readFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';

import { Lab, STATE_FOLDER, until } from '../demo/lab/lab.js';
import { rounded } from './report.js';

/** @typedef {{calls: number, rate: number}} Load `rate` is the most that SIPp starts a second */

const AT_ONCE = 50;
const WARM_UP_CALLS = 100;
// A finished transaction stays for 32 s, to absorb repeats (RFC 3261 timers J, L and M).
const LINGER_MS = 33_000;
const LIFTED = ['calls_per_second_per_source', 'requests_per_second_per_source', 'transactions'];

/** @param {string} daemon */
function usageOf(daemon) {
  const folder = `/proc/${Number(readFileSync(`${STATE_FOLDER}/${daemon}.pid`, 'utf8'))}`;
  const nanoseconds = readdirSync(`${folder}/task`)
    .map((thread) => parseInt(readFileSync(`${folder}/task/${thread}/schedstat`, 'utf8')))
    .reduce((sum, time) => sum + time);
  const kilobytes = /^VmRSS:\s+(\d+)/m.exec(readFileSync(`${folder}/status`, 'utf8'))?.[1];
  return { cpuMs: nanoseconds / 1e6, residentKb: Number(kilobytes) };
}

/**
 * Resolves once all its calls have succeeded.
 * @param {'access' | 'core'} side @param {string} scenario @param {string} options
 * @param {AbortSignal} signal
 */
async function sipp(side, scenario, options, signal) {
  const file = fileURLToPath(new URL(`sipp/${scenario}.xml`, import.meta.url));
  const words = `-nostdin -p 5060 -recv_timeout 40s -buff_size 4000000 ${options}`.split(' ');
  const command = ['netns', 'exec', `sluice-${side}`, 'sipp', '-sf', file, ...words];
  try {
    await promisify(execFile)('ip', command, { signal, maxBuffer: 1 << 26 });
  } catch (error) {
    const { stderr = '', code } = /** @type {{stderr?: string, code?: number}} */ (error);
    throw new Error(`SIPp ${scenario} failed (${code}): ${stderr.slice(-1500)}`, { cause: error });
  }
}

/** Resolves to the seconds that the client took. @param {Load} load */
async function placeCalls({ calls, rate }) {
  const stop = new AbortController();
  const client = async () => {
    const sockets = () => execFileSync('ip', ['netns', 'exec', 'sluice-core', 'ss', '-Hlun']);
    await until('SIPp to listen', () => stop.signal.aborted || sockets().includes(':5060'));
    const options = `-i 192.0.2.2 -m ${calls} -r ${rate} -l ${AT_ONCE} 192.0.2.10:5060`;
    const start = performance.now();
    await sipp('access', 'client', options, stop.signal);
    return (performance.now() - start) / 1000;
  };
  try {
    const core = sipp('core', 'core', `-i 198.51.100.2 -m ${calls}`, stop.signal);
    return (await Promise.all([client(), core]))[0];
  } finally {
    stop.abort();
  }
}

/** @param {Lab} lab @param {Load} load */
async function runRound(lab, load) {
  const [alg, gateway] = ['sluice-alg', 'sluiced'].map((daemon) => {
    const before = usageOf(daemon);
    return () => {
      const { cpuMs, residentKb } = usageOf(daemon);
      return { cpu_ms: rounded((cpuMs - before.cpuMs) / load.calls), resident_kb: residentKb };
    };
  });
  const seconds = await placeCalls(load);
  await lab.idle();
  return { calls_per_second: rounded(load.calls / seconds), alg: alg(), gateway: gateway() };
}

/** All rounds meet the same two processes. @param {Load} load @param {number} count of rounds */
export async function measureCalls(load, count) {
  const lab = new Lab();
  await lab.up(...LIFTED.flatMap((key) => ['--alg-limit', `${key}=10000000`]));
  try {
    await placeCalls({ ...load, calls: WARM_UP_CALLS });
    const rounds = [await runRound(lab, load)];
    while (rounds.length < count) {
      await sleep(LINGER_MS);
      rounds.push(await runRound(lab, load));
    }
    const rates = rounds.map((round) => round.calls_per_second).sort((a, b) => a - b);
    const calls_per_second = rates[count >> 1];
    const notes = ['Both daemons and both SIPps share the CPUs, so the rate is a floor.'];
    return { scenario: 'calls', calls: load.calls, calls_per_second, rounds, notes };
  } finally {
    await lab.down();
  }
}

/** @param {Awaited<ReturnType<typeof measureCalls>>} report */
function callsAsText({ calls, calls_per_second, rounds }) {
  /** @param {(string | number)[]} cells */
  const row = (...cells) => cells.map((cell) => `${cell}`.padStart(16)).join('');
  return [
    `calls: ${calls_per_second} a second; ${calls} a round, up to ${AT_ONCE} at once`,
    '',
    row('calls/s', 'ALG ms/call', 'sluiced ms/call', 'ALG kB', 'sluiced kB'),
    ...rounds.map(({ calls_per_second: rate, alg, gateway }) =>
      row(rate, alg.cpu_ms, gateway.cpu_ms, alg.resident_kb, gateway.resident_kb),
    ),
  ].join('\n');
}

/** @type {import('./registry.js').Scenario} */
const CALLS = {
  summary: 'SIPp sets up and tears down data channel calls through sluice-alg and sluiced',
  defaults: { calls: 5000, rate: 100_000 },
  targets: ['control/gateway/sluiced', 'control/alg/sluice-alg', 'control/ctl/sluicectl'],
  run: ({ calls, rate, quick }) => measureCalls({ calls, rate }, quick ? 1 : 3),
  asText: callsAsText,
  figures: ({ calls_per_second: value }) => [
    { name: 'set-ups', value, unit: 'calls/s', goal: 1000 },
  ],
};

export const SCENARIOS = new Map([['calls', CALLS]]);
