import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { it } from 'node:test';

import { STATE_FOLDER } from '../../demo/lab/lab.js';
import { hangUp } from './harness/exchange.js';
import { describeLab, until } from './harness/testbed.js';

describeLab('shutdown', ['--alg-gateway', 'dead_after_ms=1000'], (lab) => {
  it('SIGTERM ends the call, and a new gateway gets the next', { timeout: 60_000 }, async () => {
    const { caller, callee, bob } = await lab.call('libdatachannel');
    const read = (name) => readFileSync(`${STATE_FOLDER}/${name}`, 'utf8');
    process.kill(Number(read('sluiced.pid')), 'SIGTERM');
    await bob.disconnected();
    await until('sluiced to stop', () => read('sluiced.log').includes('sluiced stopped'));
    assert.deepEqual([await caller.ended(), await callee.ended()], ['BYE', 'BYE']);
    await lab.run('restart-gateway');
    await until('the ALG to notice', () => read('sluice-alg.log').includes('has restarted'));
    await hangUp(await lab.call('libdatachannel'));
  });
});
