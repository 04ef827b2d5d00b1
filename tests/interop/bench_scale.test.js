import assert from 'node:assert/strict';
import { it } from 'node:test';

import { passPercentile, SCENARIOS } from '../../bench/scale.js';

it('a percentile of the passes is the bound of its bucket', () => {
  const buckets = [
    { at_most_us: 10, count: 9980 },
    { at_most_us: 800, count: 15 },
    { at_most_us: 0, count: 5 },
  ];
  assert.equal(passPercentile(buckets, 0.5), 10);
  assert.equal(passPercentile(buckets, 0.999), 800);
  assert.equal(passPercentile(buckets, 1), null);
  assert.throws(() => passPercentile([], 0.5), /no pass/);
});

it('the scale scenarios refuse too few sessions to take a tenth of', () => {
  for (const { check } of SCENARIOS.values()) assert.throws(() => check({ calls: 99 }), /from 100/);
});
