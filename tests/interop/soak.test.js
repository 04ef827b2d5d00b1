import assert from 'node:assert/strict';
import { it } from 'node:test';

import { measureCalls } from '../../bench/calls.js';

const CALLS = 5000;
// What a finished call's transactions hold in the ALG, and for how long, each with a margin.
const HELD_KB = 30;
const HELD_SECONDS = 30;

// With a heap for each of gRPC's threads, the size follows the threads rather than the calls.
process.env.MALLOC_ARENA_MAX = '1';

// The first round grows the heaps to their working size.
it('5,000 more SIPp calls leave the memory of both daemons flat', async (t) => {
  const { rounds } = await measureCalls({ calls: CALLS, rate: 500 }, 2);
  // On a slow machine the first round never held all its calls at once, but the second may.
  const neverHeld = Math.max(0, CALLS - rounds[0].calls_per_second * HELD_SECONDS);
  // The gateway may still settle by a few MB, however many calls a round has.
  const allowedKb = { gateway: 6000, alg: 1500 + neverHeld * HELD_KB };
  for (const [daemon, allowed] of Object.entries(allowedKb)) {
    const [first, second] = rounds.map((round) => round[daemon].resident_kb);
    t.diagnostic(`${daemon}: ${first} kB, then ${second} kB`);
    assert.ok(second - first < allowed, `${daemon} grew from ${first} to ${second} kB`);
  }
});
