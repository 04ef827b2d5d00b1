import assert from 'node:assert/strict';

import { expectChat, expectFile, hangUp } from './harness/exchange.js';
import { describeLab, MEGABYTE } from './harness/testbed.js';

describeLab('two workers', ['--workers', '2', '--core-transport', 'tcp'], (lab) => {
  // The kernel picks a queue by a hash, so the odds that none of 16 flows is misplaced are 2^-16.
  lab.test('eight calls spread over both, and packets reach their owner', async () => {
    await lab.expectRise('handed_over', async () => {
      const setups = Array.from({ length: 8 }, (_, i) => (i % 4 < 2 ? 'active' : 'passive'));
      const calls = await Promise.all(setups.map((setup) => lab.call('libdatachannel', { setup })));
      const { workers } = await lab.ctl('status');
      assert.deepEqual(workers.map(({ contexts }) => contexts > 0), [true, true]);
      await Promise.all(
        calls.map(async (call) => {
          await expectChat(call);
          await expectFile(call.alice, call.bob, MEGABYTE);
          await expectFile(call.bob, call.alice, MEGABYTE);
          await hangUp(call);
        }),
      );
    });
  });
});
