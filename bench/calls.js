// The calls scenario: SIPp sets up and tears down calls through both daemons, and through Kamailio
// with rtpengine, in the lab.
import { execFileSync, spawn } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';

import { Lab, STATE_FOLDER, until } from '../demo/lab/lab.js';
import { median } from './median.js';
import { rounded } from './report.js';
import { rtpengine } from './scenarios.js';
import { AT_ONCE, AUDIO_CALL, CHAT_CALL, isBound, runRound, warmUp } from './sipp.js';

/**
 * @typedef {import('./sipp.js').Load} Load
 * @typedef {Awaited<ReturnType<typeof runRound>>} Round
 */

const GOAL = 1000;
const PEER_NAME = 'Kamailio with rtpengine';
// A finished transaction stays for 32 s, to absorb repeats (RFC 3261 timers J, L and M).
const LINGER_MS = 33_000;
const LIFTED = ['calls_per_second_per_source', 'requests_per_second_per_source', 'transactions'];
const KAMAILIO_CONFIG = fileURLToPath(new URL('sipp/kamailio.cfg', import.meta.url));
// As in that file.
const NG_PORT = 2223;

/** @template T @param {string[]} options @param {(lab: Lab) => Promise<T>} action */
async function withLab(options, action) {
  const lab = new Lab();
  await lab.up(...options);
  return action(lab).finally(() => lab.down());
}

/**
 * All rounds meet the same two processes.
 * @param {import('./sipp.js').Call} call @param {Load} load @param {number} count of rounds
 */
function sluiceRounds(call, load, count) {
  return withLab(LIFTED.flatMap((key) => ['--alg-limit', `${key}=10000000`]), async (lab) => {
    const [alg, gateway] = ['sluice-alg', 'sluiced'].map((daemon) => [
      Number(readFileSync(`${STATE_FOLDER}/${daemon}.pid`, 'utf8')),
    ]);
    await warmUp(call, load);
    const rounds = [];
    while (rounds.length < count) {
      if (rounds.length > 0) await sleep(LINGER_MS);
      rounds.push(await runRound(call, load, { alg, gateway }, () => lab.idle()));
    }
    return rounds;
  });
}

/**
 * In the ALG's namespace, where the lab will end it.
 * @param {number} port @param {string[]} command
 */
async function startPeer(port, command) {
  const child = spawn('ip', ['netns', 'exec', 'sluice-alg', ...command], { detached: true });
  let log = '';
  for (const output of [child.stdout, child.stderr]) output.on('data', (text) => (log += text));
  await until(() => `${command[0]} to listen: ${log}`, () => isBound('sluice-alg', port));
  return Number(child.pid);
}

/** @param {Load} load */
function peerRound(load) {
  return withLab(['--no-daemons'], async () => {
    const relay = rtpengine.command(`127.0.0.1:${NG_PORT}`, '192.0.2.10', '198.51.100.10');
    const gateway = await startPeer(NG_PORT, relay);
    const options = `-DD -E -m 512 -x tlsf -X tlsf -Y ${STATE_FOLDER}/kamailio`.split(' ');
    await startPeer(5060, ['kamailio', ...options, '-f', KAMAILIO_CONFIG]);
    await warmUp(AUDIO_CALL, load);
    const all = `${execFileSync('ip', ['netns', 'pids', 'sluice-alg'])}`.trim().split('\n');
    const alg = all.map(Number).filter((pid) => pid !== gateway);
    // Kamailio passes a BYE on only when rtpengine has deleted the call.
    return runRound(AUDIO_CALL, load, { alg, gateway: [gateway] }, async () => {});
  });
}

/** @param {Round[]} rounds */
const summarize = (rounds) => ({
  calls_per_second: median(rounds.map((round) => round.calls_per_second)),
  cpu_ms: rounded(median(rounds.map(({ alg, gateway }) => alg.cpu_ms + gateway.cpu_ms))),
  rounds,
});

/** Data channel calls. @param {Load} load @param {number} count of rounds */
export async function measureCalls(load, count) {
  return summarize(await sluiceRounds(CHAT_CALL, load, count));
}

/** @param {Load} load @param {number} count of rounds @param {(line: string) => void} progress */
async function compareAudioCalls(load, count, progress) {
  const [ours, theirs] = /** @type {Round[][]} */ ([[], []]);
  for (let round = 1; round <= count; round++) {
    progress(`Audio calls, round ${round} of ${count}`);
    ours.push(...(await sluiceRounds(AUDIO_CALL, load, 1)));
    theirs.push(await peerRound(load));
  }
  const [sluice, peer] = [summarize(ours), summarize(theirs)];
  return { peer_name: PEER_NAME, sluice, peer, ratio_cpu: rounded(peer.cpu_ms / sluice.cpu_ms) };
}

/** @param {import('./registry.js').Wanted} wanted */
async function run({ calls, rate, quick, progress }) {
  const count = quick ? 1 : 3;
  progress('Data channel calls');
  const chats = await measureCalls({ calls, rate }, count);
  const audio = await compareAudioCalls({ calls, rate }, count, progress);
  const goal = Math.min(GOAL, audio.peer.calls_per_second);
  const notes = [
    'The daemons and both SIPps share the CPUs, so each rate is a floor.',
    `${rtpengine.note}`,
  ];
  return { scenario: 'calls', calls, ...chats, audio, goal, notes };
}

/** @param {Awaited<ReturnType<typeof run>>} report */
function asText({ calls, calls_per_second, rounds, audio, goal, notes }) {
  /** @param {string} label @param {(string | number)[]} cells */
  const row = (label, ...cells) =>
    label.padEnd(32) + cells.map((cell) => `${cell}`.padStart(14)).join('');
  /** @param {string} label @param {Round[]} each */
  const rows = (label, each) =>
    each.map(({ calls_per_second: rate, alg, gateway }) =>
      row(label, rate, alg.cpu_ms, gateway.cpu_ms, alg.resident_kb, gateway.resident_kb),
    );
  return [
    `calls: ${calls_per_second} a second (goal ${goal}); ${calls} a round, ${AT_ONCE} at once`,
    '',
    row('', 'calls/s', 'SIP ms/call', 'media ms/call', 'SIP kB', 'media kB'),
    ...rows('Sluice, data channel', rounds),
    ...rows('Sluice, audio', audio.sluice.rounds),
    ...rows(`${PEER_NAME}, audio`, audio.peer.rounds),
    '',
    `CPU for an audio call, the peer's over ours: ${audio.ratio_cpu}x`,
    ...notes,
  ].join('\n');
}

/** @type {import('./registry.js').Scenario} */
const CALLS = {
  summary: `SIPp sets up and tears down calls through sluice-alg and sluiced; beside ${PEER_NAME}`,
  defaults: { calls: 5000, rate: 100_000 },
  targets: ['control/gateway/sluiced', 'control/alg/sluice-alg', 'control/ctl/sluicectl'],
  run,
  asText,
  figures: ({ calls_per_second, audio, goal }) => [
    { name: 'set-ups', value: calls_per_second, unit: 'calls/s', goal },
    { name: 'audio set-ups', value: audio.sluice.calls_per_second, unit: 'calls/s', goal },
    { name: PEER_NAME, value: audio.peer.calls_per_second, unit: 'calls/s' },
    { name: 'CPU for an audio call', value: audio.ratio_cpu, unit: 'x' },
  ],
};

export const SCENARIOS = new Map([['calls', CALLS]]);
