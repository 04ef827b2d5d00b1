import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';

import { expectChat, expectFile, hangUp } from './harness/exchange.js';
import { describeLab, MEGABYTE } from './harness/testbed.js';

const STALL_MS = 10_000;
const SLOW_TIMEOUT_MS = 300_000;

describeLab('files', [], (lab) => {
  async function expectFlatMemory(t, limit, action) {
    const growth = await lab.memoryGrowth('sluiced', action);
    t.diagnostic(`sluiced grew by ${(growth / MEGABYTE).toFixed(1)} MB`);
    assert.ok(growth < limit, `sluiced grew by ${growth} bytes`);
  }

  /** Fails if the sender of a 10 MB file gets far while its reader is stalled. */
  async function expectStall(t, { from, to, stall, resume }) {
    await expectFlatMemory(t, 5 * MEGABYTE, async () => {
      await stall();
      const transfer = expectFile(from, to, 10 * MEGABYTE);
      const early = await Promise.race([transfer, sleep(STALL_MS)]);
      assert.equal(early, undefined, 'the reader did not stall');
      const streams = (await lab.ops.ListContexts({})).contexts
        .flatMap((context) => context.terminations)
        .flatMap((termination) => termination.streams);
      const taken = Math.max(...streams.flatMap((stream) => [stream.rx_bytes, stream.tx_bytes]));
      t.diagnostic(`the gateway took ${taken} bytes during the stall`);
      assert.ok(taken < 5 * MEGABYTE, `the sender was not held back: ${taken} bytes`);
      await resume();
      await transfer;
    });
  }

  lab.test('100 MB cross each way, from the core as one chunk, in flat memory', async (t) => {
    const call = await lab.call('libdatachannel');
    // The first use of each packet buffer makes it resident.
    await expectFile(call.alice, call.bob, 10 * MEGABYTE);
    await expectFile(call.bob, call.alice, 10 * MEGABYTE);
    await expectFlatMemory(t, 10 * MEGABYTE, async () => {
      await expectFile(call.alice, call.bob, 100 * MEGABYTE);
      await expectFile(call.bob, call.alice, 100 * MEGABYTE);
    });
    await hangUp(call);
  }, SLOW_TIMEOUT_MS);

  lab.test('10 MB cross each way with a max-message-size of 1024', async () => {
    const options = { maxMessageSize: 1024, maxChunkSize: 1024 };
    const call = await lab.call('libdatachannel', options, { maxChunkSize: 100_000 });
    const up = await expectFile(call.alice, call.bob, 10 * MEGABYTE);
    const down = await expectFile(call.bob, call.alice, 10 * MEGABYTE);
    assert.ok(Math.min(up.chunks, down.chunks) > (10 * MEGABYTE) / 1024);
    await hangUp(call);
  }, SLOW_TIMEOUT_MS);

  lab.test('10 MB wait for a core peer that stops reading for 10 s', async (t) => {
    const call = await lab.call('libdatachannel');
    const other = await lab.call('libdatachannel');
    await expectChat(call);
    await expectStall(t, {
      from: call.alice,
      to: call.bob,
      stall: () => call.bob.stopReading(),
      resume: async () => {
        await expectChat(other);
        await call.bob.resumeReading();
      },
    });
    await Promise.all([call, other].map(hangUp));
  });

  // A WebRTC stack has no call that stops its reading, so the whole client stops.
  lab.test('10 MB wait for a client that stops for 10 s', async (t) => {
    const client = lab.startPeer('access', 'libdatachannel');
    const call = await lab.call(client.exports);
    await expectChat(call);
    await expectStall(t, {
      from: call.bob,
      to: call.alice,
      stall: () => client.signal('SIGSTOP'),
      resume: () => client.signal('SIGCONT'),
    });
    await hangUp(call);
  });

  lab.test('10 MB cross each way with 2% loss on each leg', async (t) => {
    await lab.run('loss', '2');
    try {
      const calls = [await lab.call('libdatachannel'), await lab.call('libdatachannel')];
      await lab.expectRise('tcp_retransmissions', () =>
        Promise.all([
          expectFile(calls[0].alice, calls[0].bob, 10 * MEGABYTE),
          expectFile(calls[1].bob, calls[1].alice, 10 * MEGABYTE),
        ]),
      );
      const lost = (await lab.run('loss')).trim().split('\n');
      t.diagnostic(`lost packets: ${lost.join(', ')}`);
      assert.equal(lost.filter((line) => line.split(' ')[1] > 20).length, 4, lost.join());
      await Promise.all(calls.map(hangUp));
    } finally {
      await lab.run('loss', '0');
    }
  }, SLOW_TIMEOUT_MS);
});
