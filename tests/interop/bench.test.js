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
});

it('every chunk of msrp-chat crosses each target intact', async () => {
  const runs = {};
  for (const target of ['memif', 'veth', 'peer']) {
    runs[target] = [await measure(target, scenario.peer, load)];
  }
  for (const { sent, verified } of Object.values(makeReport(scenario, load, runs).targets)) {
    assert.ok(sent >= load.rate);
    assert.equal(verified, sent);
  }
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
