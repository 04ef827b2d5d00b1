import assert from 'node:assert/strict';
import { it } from 'node:test';

import { measureCalls } from '../../bench/calls.js';

// The first round grows the heaps to their working size.
it('5,000 more SIPp calls leave the memory of both daemons flat', async (t) => {
  const { rounds } = await measureCalls({ calls: 5000, rate: 500 }, 2);
  for (const daemon of ['alg', 'gateway']) {
    const [first, second] = rounds.map((round) => round[daemon].resident_kb);
    t.diagnostic(`${daemon}: ${first} kB, then ${second} kB`);
    assert.ok(second - first < 1500, `${daemon} grew from ${first} to ${second} kB`);
  }
});
