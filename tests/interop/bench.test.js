import assert from 'node:assert/strict';
import { execFile } from 'node:child_process';
import { it } from 'node:test';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';

import { measure } from '../../bench/rig.js';
import { makeReport } from '../../bench/report.js';
import { SCENARIOS } from '../../bench/scenarios.js';

const scenario = SCENARIOS.get('msrp-chat');
const load = { name: 'msrp-chat', calls: 10, rate: 200, seconds: 1 };
const bench = (...words) =>
  promisify(execFile)(fileURLToPath(new URL('../../scripts/bench', import.meta.url)), words);

it('the benchmark lists its scenarios, and refuses bad arguments', async () => {
  assert.match((await bench()).stdout, /^msrp-chat /);
  await assert.rejects(bench('chess'), { code: 2, stderr: /one scenario of: msrp-chat/ });
  await assert.rejects(bench('msrp-chat', '--rate=0'), { code: 2, stderr: /--rate takes/ });
  await assert.rejects(bench('transcode', '--calls=3', '--rate=7'), { code: 2, stderr: /of 300/ });
});

async function reportOf(name, more = {}) {
  const runs = {};
  for (const target of ['memif', 'veth', 'peer']) {
    runs[target] = [await measure(target, SCENARIOS.get(name).peer, { ...load, name, ...more })];
  }
  return makeReport(SCENARIOS.get(name), load, runs);
}

for (const name of ['msrp-chat', 'msrp-file', 'rtp', 'srtp', 'srtp-gcm']) {
  it(`all that ${name} sends crosses each target intact`, async () => {
    for (const { sent, verified } of Object.values((await reportOf(name)).targets)) {
      assert.ok(sent >= load.rate);
      assert.equal(verified, sent);
    }
  });
}

it('bare forwarding carries the same load', async () => {
  const { sent, verified } = await measure('bare', null, { ...load, name: 'rtp' });
  assert.ok(sent >= load.rate);
  assert.equal(verified, sent);
});

// A stall of the machine makes a jitter buffer drop packets, so not all have to arrive.
it('the tones of transcode cross each target', async () => {
  const { targets, notes } = await reportOf('transcode', { calls: 2, mayLose: true });
  for (const { sent, verified, calls_per_core } of Object.values(targets)) {
    assert.ok(sent >= load.rate && verified > sent / 2);
    assert.ok(calls_per_core > 0);
  }
  assert.match(notes.join(' '), /NIC-like path.*without its kernel module/);
});

it('a relay that changes one byte fails the run', async () => {
  const spoil = `
    import { Socket } from 'node:net';
    const { write } = Socket.prototype;
    Socket.prototype.write = function (data, ...rest) {
      if (this.remotePort && data.length === 256) data[200] ^= 1;
      return write.call(this, data, ...rest);
    };`;
  const command = (...where) => {
    const [node, ...rest] = scenario.peer.command(...where);
    return [node, `--import=data:text/javascript,${encodeURIComponent(spoil)}`, ...rest];
  };
  await assert.rejects(measure('peer', { name: 'spoiler', command }, load), /not the one/);
});

// Runs rtpengine behind a rule that overwrites payload bytes of what it sends on one side.
function spoiled(side, rule) {
  const { peer } = SCENARIOS.get('rtp');
  const table = `table ip spoil {
    chain out { type filter hook output priority 0; oifname "${side}" ${rule}; }
  }`;
  const wrapper = ['sh', '-c', 'nft "$0" && exec "$@"', table];
  return { ...peer, command: (...where) => [...wrapper, ...peer.command(...where)] };
}

for (const [name, side, rule, failure] of [
  ['rtp', 'core', 'udp checksum set 0 @th,800,16 set 0', /not the one/],
  ['srtp', 'access', 'udp checksum set 0 @th,800,16 set 0', /does not authenticate/],
  ['transcode', 'core', 'udp checksum set 0 @th,800,128 set 0', /data was lost/],
]) {
  it(`damage to what ${name} relays fails the run`, async () => {
    const run = measure('peer', spoiled(side, rule), { ...load, name, calls: 2 });
    await assert.rejects(run, failure);
  });
}

it('loss is a result where it is allowed, and damage still is not', async () => {
  const lossy = { ...load, name: 'rtp', calls: 2, mayLose: true };
  const { lost, sent } = await measure('peer', spoiled('core', 'numgen inc mod 9 8 drop'), lossy);
  assert.ok(lost > 0 && lost < sent);
  const damaging = spoiled('core', 'udp checksum set 0 @th,800,16 set 0');
  await assert.rejects(measure('peer', damaging, lossy), /not the one/);
});
