import assert from 'node:assert/strict';
import { it } from 'node:test';

import { REGISTRY } from '../../bench/registry.js';

const scenario = REGISTRY.get('handshakes');

it('the handshakes scenario compares like with like, in the process and on the wire', async () => {
  const report = await scenario.run({ calls: 20, quick: true, progress() {} });
  // ECDHE-ECDSA-AES128-GCM-SHA256 on P-256.
  assert.deepEqual(report.data_channel.agreement, {
    suite: 0xc02b,
    curve: 23,
    client_signed: true,
  });
  const figures = scenario.figures(report);
  assert.equal(figures.length, 8);
  for (const { name, value } of figures) assert.ok(Number.isFinite(value) && value > 0, name);
  assert.match(scenario.asText(report), /stock wolfSSL: [\d.]+x \(goal 3x/);
});

it('the handshakes scenario refuses a rate, and more calls than rtpengine has ports for', () => {
  assert.throws(() => scenario.check({ calls: 20, rate: 1 }), /takes no --rate/);
  assert.throws(() => scenario.check({ calls: 15001 }), /at most 15000 calls/);
});
