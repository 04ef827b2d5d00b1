// scripts/bench soak: its verdict on made-up figures, and its quick form on the real gateway.
import assert from 'node:assert/strict';
import { it } from 'node:test';

import { readArguments } from '../../bench/arguments.js';
import { REGISTRY } from '../../bench/registry.js';
import { judge, memoryOf } from '../../bench/soak_verdict.js';

const IDLE = { mbufs: 7, contexts: 0, closing_streams: 0, ports: 0, transcoders: 0 };
const CLEAN = {
  calls: 100,
  calls_failed: 0,
  messages_sent: 900,
  messages_lost: 0,
  port_full: 0,
  rtp: { lost: 0 },
};

function failuresOf({ tally, after, kbAt = () => 100_000, seconds = 1800 }) {
  const samples = Array.from({ length: seconds }, (_, at) => ({ seconds: at, kb: kbAt(at) }));
  return judge({
    tally: { ...CLEAN, ...tally },
    before: IDLE,
    after: { ...IDLE, ...after },
    memory: memoryOf(samples, seconds),
    leastCalls: 100,
  }).failures.join('; ');
}

it('each loss, leak and shortfall fails the soak', () => {
  assert.equal(failuresOf({}), '');
  assert.equal(failuresOf({ tally: { messages_lost: 1 } }), 'messages_lost is 1');
  assert.equal(failuresOf({ tally: { messages_lost: undefined } }), 'messages_lost is undefined');
  assert.equal(failuresOf({ tally: { calls_failed: 2 } }), 'calls_failed is 2');
  assert.equal(failuresOf({ tally: { calls: 99 } }), 'only 99 of 100 calls ran');
  assert.equal(failuresOf({ tally: { messages_sent: 0 } }), 'no message was sent');
  assert.match(failuresOf({ tally: { rtp: { lost: 3 }, port_full: 2 } }), /^3 RTP packets/);
  assert.equal(failuresOf({ tally: { rtp: { lost: 3 }, port_full: 3 } }), '');
  assert.equal(failuresOf({ after: { mbufs: 8 } }), 'mbufs_leaked is 1');
  for (const key of ['contexts', 'closing_streams', 'ports', 'transcoders']) {
    assert.equal(failuresOf({ after: { [key]: 1 } }), `${key}_left is 1`);
  }
});

it('memory may grow in the warm-up and peak for a moment, but not creep', () => {
  assert.equal(failuresOf({ kbAt: (at) => 100 * Math.min(at, 500) }), '');
  assert.equal(failuresOf({ kbAt: (at) => (at > 1790 ? 20_000 : 0) }), '');
  assert.match(failuresOf({ kbAt: (at) => 4 * at }), /^memory grew by 4200 kB/);
  assert.equal(failuresOf({ kbAt: (at) => 1000 * at, seconds: 17 }), '');
});

it('the soak refuses options that it would not follow', () => {
  for (const [words, reason] of [
    ['soak --calls=5', /not --calls/],
    ['soak --rate=1001', /at most 1000/],
    ['soak --quick --seconds=5', /not both/],
    ['soak --seconds=0', /--seconds takes/],
    ['rtp --seed=2', /for soak/],
  ]) {
    assert.throws(() => readArguments(words.split(' '), REGISTRY), reason);
  }
});

it('1,000 mixed calls with faults lose nothing and leave nothing', async () => {
  const [{ scenario, wanted }] = readArguments(['soak', '--quick'], REGISTRY).jobs;
  const report = await scenario.run(wanted);
  const text = scenario.asText(report);
  assert.deepEqual(report.failures, [], text);
  assert.ok(report.calls >= 1000, text);
  assert.deepEqual([report.messages_lost, report.mbufs_leaked], [0, 0]);
  assert.equal(Object.keys(report.calls_by_kind).length, 7);
  assert.ok(report.messages_verified > report.calls && report.rtp.verified > report.calls, text);
  assert.equal(report.messages_verified + report.messages_cut_off, report.messages_sent);
  for (const [fault, count] of Object.entries(report.faults)) assert.ok(count > 0, fault);
  for (const drop of ['drop_srtp_replay', 'drop_dtls_malformed', 'drop_tcp_stranger']) {
    assert.ok(report.gateway_drops[drop] > 0, drop);
  }
});
