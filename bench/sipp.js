// SIPp calls SIPp across the lab, through whatever listens at the ALG's addresses.
import { execFile, execFileSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { promisify } from 'node:util';

import { STATE_FOLDER, until } from '../demo/lab/lab.js';
import { rounded } from './report.js';

/**
 * @typedef {{calls: number, rate: number}} Load `rate` is the most that SIPp starts a second
 * @typedef {{media: string[], expected: string}} Part its SDP, and a pattern for the one it gets
 * @typedef {{client: Part, core: Part}} Call
 */

export const AT_ONCE = 50;
const WARM_UP_CALLS = 100;

/** @type {Call} */
export const CHAT_CALL = {
  client: {
    media: [
      ...['m=application 9 UDP/DTLS/SCTP webrtc-datachannel', 'c=IN IP4 0.0.0.0'],
      ...['a=ice-ufrag:user[call_number]', 'a=ice-pwd:abcdefghijklmnopqrstuv'],
      `a=fingerprint:sha-256 ${Array(32).fill('AB').join(':')}`,
      ...['a=setup:actpass', 'a=sctp-port:5000', 'a=dcmap:2 subprotocol="msrp"'],
      ...['a=dcsa:2 msrp-cema', 'a=dcsa:2 setup:passive', 'a=dcsa:2 accept-types:text/plain'],
      'a=dcsa:2 path:msrps://alice.invalid:9/a[call_number];dc',
    ],
    expected: 'm=application [1-9].*a=dcmap:2 ',
  },
  core: {
    media: [
      ...['m=message 9 TCP/MSRP *', 'a=msrp-cema', 'a=setup:active', 'a=accept-types:text/plain'],
      'a=path:msrp://[local_ip]:9/b[call_number];tcp',
    ],
    expected: 'm=message [1-9][0-9]* TCP/MSRP',
  },
};

const AUDIO = [
  ...['m=audio 4000 RTP/AVP 0 101', 'c=IN IP4 [local_ip]'],
  ...['a=rtpmap:0 PCMU/8000', 'a=rtpmap:101 telephone-event/8000'],
];
// Only a media relay has ports of five digits.
const ANCHORED = 'm=audio [2-5][0-9]{4} RTP/AVP 0';

/** @type {Call} */
export const AUDIO_CALL = {
  client: { media: AUDIO, expected: ANCHORED },
  core: { media: AUDIO, expected: ANCHORED },
};

/** @param {string} namespace @param {number} port of UDP */
export const isBound = (namespace, port) =>
  execFileSync('ip', ['netns', 'exec', namespace, 'ss', '-Hlun']).includes(`:${port} `);

/**
 * Resolves once all its calls have succeeded.
 * @param {keyof Call} role @param {Call} call @param {string} options @param {AbortSignal} signal
 */
async function sipp(role, call, options, signal) {
  const file = `${STATE_FOLDER}/${role}.xml`;
  const scenario = readFileSync(new URL(`sipp/${role}.xml`, import.meta.url), 'utf8');
  const { media, expected } = call[role];
  const filled = scenario.replace('{media}', media.join('\n')).replace('{expected}', expected);
  writeFileSync(file, filled);
  const namespace = role === 'client' ? 'sluice-access' : 'sluice-core';
  const words = `-nostdin -p 5060 -recv_timeout 40s -buff_size 4000000 ${options}`.split(' ');
  const command = ['netns', 'exec', namespace, 'sipp', '-sf', file, ...words];
  try {
    await promisify(execFile)('ip', command, { signal, maxBuffer: 1 << 26 });
  } catch (error) {
    const { stderr = '', code } = /** @type {{stderr?: string, code?: number}} */ (error);
    throw new Error(`SIPp ${role} failed (${code}): ${stderr.slice(-1500)}`, { cause: error });
  }
}

/** Resolves to the seconds that the client took. @param {Call} call @param {Load} load */
async function placeCalls(call, { calls, rate }) {
  const stop = new AbortController();
  const client = async () => {
    await until('SIPp to listen', () => stop.signal.aborted || isBound('sluice-core', 5060));
    const options = `-i 192.0.2.2 -m ${calls} -r ${rate} -l ${AT_ONCE} 192.0.2.10:5060`;
    const start = performance.now();
    await sipp('client', call, options, stop.signal);
    return (performance.now() - start) / 1000;
  };
  try {
    const core = sipp('core', call, `-i 198.51.100.2 -m ${calls}`, stop.signal);
    return (await Promise.all([client(), core]))[0];
  } finally {
    stop.abort();
  }
}

/** @param {Call} call @param {Load} load */
export const warmUp = (call, load) => placeCalls(call, { ...load, calls: WARM_UP_CALLS });

/** @param {number} pid */
function usageOf(pid) {
  /** @param {string} file */
  const read = (file) => readFileSync(`/proc/${pid}/${file}`, 'utf8');
  // User and system time in hundredths of a second, which counts the threads that have ended too.
  const [user, system] = read('stat').split(') ')[1].split(' ').slice(11).map(Number);
  return { ms: 10 * (user + system), kb: Number(/^VmRSS:\s+(\d+)/m.exec(read('status'))?.[1]) };
}

/**
 * One round. `alg` and `gateway` are the processes that handle SIP and media.
 * @param {Call} call @param {Load} load @param {{alg: number[], gateway: number[]}} pids
 * @param {() => Promise<unknown>} settle waits for the last calls to be released
 */
export async function runRound(call, load, pids, settle) {
  const [alg, gateway] = [pids.alg, pids.gateway].map((group) => {
    /** @param {'ms' | 'kb'} key */
    const total = (key) => group.reduce((sum, pid) => sum + usageOf(pid)[key], 0);
    const before = total('ms');
    return () => ({
      cpu_ms: rounded((total('ms') - before) / load.calls),
      resident_kb: total('kb'),
    });
  });
  const seconds = await placeCalls(call, load);
  await settle();
  return { calls_per_second: rounded(load.calls / seconds), alg: alg(), gateway: gateway() };
}
