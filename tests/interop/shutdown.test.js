import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { it } from 'node:test';

import { STATE_FOLDER } from '../../demo/lab/lab.js';
import { describeLab, until } from './harness/testbed.js';

describeLab('shutdown', [], (lab) => {
  it('SIGTERM closes the bearer, and a restart ends the call', { timeout: 60_000 }, async () => {
    const { callee, bob } = await lab.call('libdatachannel');
    const read = (name) => readFileSync(`${STATE_FOLDER}/${name}`, 'utf8');
    process.kill(Number(read('sluiced.pid')), 'SIGTERM');
    await bob.disconnected();
    await until('sluiced to stop', () => read('sluiced.log').includes('sluiced stopped'));
    await lab.run('restart-gateway');
    assert.equal(await callee.ended(), 'BYE');
  });
});
