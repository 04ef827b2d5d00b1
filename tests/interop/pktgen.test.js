import assert from 'node:assert/strict';
import { it } from 'node:test';
import { fileURLToPath } from 'node:url';

import { measure } from '../../bench/rig.js';

const lossy = fileURLToPath(new URL('../../bench/loads/lossy.toml', import.meta.url));
const sum = (numbers) => numbers.reduce((total, number) => total + number, 0);

it('a mix of calls on lossy links crosses sluiced intact', async () => {
  const run = await measure('memif', null, { name: lossy, calls: 18, rate: 1420, seconds: 1 });
  assert.deepEqual(
    run.groups.map(({ kind, dropped }) => [kind, dropped > 0]),
    [
      ['msrp-chat', true],
      ['msrp-file', true],
      ['srtp-gcm', true],
      ['dtls-srtp', true],
      ['rtp', false],
    ],
  );
  for (const { kind, sent, verified } of run.groups) {
    assert.ok(sent > 0, kind);
    assert.equal(verified, sent, kind);
  }
  assert.equal(run.sent, sum(run.groups.map(({ sent }) => sent)));
  assert.equal(run.lost, 0);
  const { p50, p99, max } = run.latency_us;
  assert.ok(p50 <= p99 && p99 <= max && max > 0);
  assert.equal(run.setup.process_seconds_by_tenth.length, 10);
  assert.ok(sum(run.passes.window.map(({ count }) => count)) > 0);
});

it('sluice-pktgen refuses options that do not go together', async () => {
  const load = { name: lossy, calls: 18, rate: 1420, seconds: 1, options: ['--zero-loss'] };
  await assert.rejects(measure('memif', null, load), /\(2\).*without loss_per_million/);
});
