import assert from 'node:assert/strict';
import { readFileSync, writeFileSync } from 'node:fs';
import { after, before, describe, it } from 'node:test';

import { Lab, STATE_FOLDER } from '../../demo/lab/lab.js';
import { run } from './harness/probe.js';

// Each fault turns one line of the lab's config into another, and has a remedy.
const DAEMONS = {
  'sluiced': {
    folder: 'gateway',
    faults: [
      ['count = 1', 'count = ', /correct the TOML/],
      ['count = 1', 'count = "two"', /give a number/],
      ['count = 1', 'count = 0', /give a number from 1/],
      ['idle = "sleep"', 'idel = "sleep"', /did you mean "idle"/],
      ['idle = "sleep"', 'idle = "nap"', /use one of .*"spin"/],
      ['port = "core"', 'port = "moon"', /; .*(access|\[\[port\]\])/],
      ['addresses = ["192.0.2.1/24"]', 'addresses = ["192.0.2.300/24"]', /; .*\d\/\d/],
      ['port_range = "20000-59999"', 'port_range = "59999-20000"', /; .*\d-\d/],
    ],
  },
  'sluice-alg': {
    folder: 'alg',
    faults: [
      ['next_hop = "198.51.100.2:5060"', 'nexthop = "198.51.100.2:5060"', /mean "next_hop"/],
      ['next_hop = "198.51.100.2:5060"', 'next_hop = "198.51.100.2:99999"', /; .*:\d/],
      ['dtls_role = "client"', 'dtls_role = "both"', /use one of .*"server"/],
      ['transport = "ws"', 'transport = "pigeon"', /use one of .*"ws"/],
    ],
  },
};

describe('a bad config', () => {
  const lab = new Lab();
  before(() => lab.up('--no-daemons'));
  after(() => lab.down());

  for (const [name, { folder, faults }] of Object.entries(DAEMONS)) {
    const program = `${process.env.SLUICE_BUILD}/control/${folder}/${name}`;
    const start = (file) =>
      run('ip', 'netns', 'exec', `sluice-${folder}`, program, '--config', file);

    for (const [good, bad, remedy] of faults) {
      it(`${name} names the file, the line and the remedy for ${bad}`, async () => {
        const lines = readFileSync(`${STATE_FOLDER}/${name}.toml`, 'utf8').split('\n');
        const index = lines.indexOf(good);
        assert.notEqual(index, -1);
        lines[index] = bad;
        const file = `${STATE_FOLDER}/bad.toml`;
        writeFileSync(file, lines.join('\n'));
        const { code, output } = await start(file);
        assert.ok([1, 2].includes(code), `it ended with ${code}`);
        assert.ok(output.includes(`${file}:${index + 1}: `), output);
        assert.match(output, remedy);
      });
    }

    it(`${name} names a file that is not there`, async () => {
      const { code, output } = await start(`${STATE_FOLDER}/absent.toml`);
      assert.ok([1, 2].includes(code), `it ended with ${code}`);
      assert.match(output, /absent\.toml: No such file or directory; .*--config/);
    });
  }
});
