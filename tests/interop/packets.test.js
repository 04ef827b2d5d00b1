import assert from 'node:assert/strict';

import { valueAfter } from '../../demo/msrp/sdp.js';
import { expectChat, hangUp } from './harness/exchange.js';
import { describeLab, GATEWAY, until } from './harness/testbed.js';

const CLOSED_PORT = 19999;
const hex = (text) => Buffer.from(text.replaceAll(' ', ''), 'hex');
const STUN_ID = '2112a442 000102030405060708090a0b';
const STRAY_DATAGRAMS = {
  drop_stun_malformed: hex(`0001 0040 ${STUN_ID}`),
  // USERNAME, PRIORITY, ICE-CONTROLLING, a wrong MESSAGE-INTEGRITY, and FINGERPRINT.
  drop_stun_unauthorized: hex(
    `0001 0040 ${STUN_ID} 0006 0008 616263643a656667 0024 0004 6e0000ff` +
      `802a 0008 0101010101010101 0008 0014 ${'00'.repeat(20)} 8028 0004 82059fbc`,
  ),
  drop_unknown_source: hex('17 fefd 0001 000000000063 0004 00000000'),
};

describeLab('packets', [], (lab) => {
  for (const side of ['access', 'core']) {
    lab.test(`the gateway answers ping on the ${side} side`, async () => {
      const options = ['-c', '3', '-i', '0.01', '-w', '10', '-s', '1472', '-p', '5a'];
      const { code, output } = await lab.probe(side).run('ping', ...options, GATEWAY[side]);
      assert.equal(code, 0, output);
      assert.doesNotMatch(output, /wrong data|BAD CHECKSUM|DUP|truncated/);
    });
  }

  lab.test('the status shows an unplugged link, which works again once it is back', async () => {
    const probe = lab.probe('access');
    for (const state of ['down', 'up']) {
      const command = ['-n', 'sluice-switch', 'link', 'set', 'access-gateway', state];
      assert.equal((await probe.run('ip', ...command)).code, 0);
      await until(`the link to be ${state}`, async () => {
        const [access, core] = (await lab.ops.GetStatus({})).ports;
        return access.link_up === (state === 'up') && core.link_up;
      });
    }
    assert.equal((await probe.run('ping', '-c', '1', '-w', '10', GATEWAY.access)).code, 0);
  });

  lab.test('UDP for a closed port is counted', () =>
    lab.expectRise('drop_udp_port_closed', () =>
      lab.probe('access').sendDatagram(GATEWAY.access, CLOSED_PORT, 'hello'),
    ));

  lab.test('TCP for a closed port is refused and counted', () =>
    lab.expectRise('drop_tcp_port_closed', async () => {
      assert.equal(await lab.probe('core').tryTcp(GATEWAY.core, 59999), 'ECONNREFUSED');
    }));

  lab.test('a datagram of several fragments is counted', () =>
    lab.expectRise(['ip_reassembled', 'drop_udp_port_closed'], () =>
      lab.probe('access').sendDatagram(GATEWAY.access, CLOSED_PORT, Buffer.alloc(9000)),
    ));

  lab.test('a checksum that transmit offload left unfinished is counted', async () => {
    const probe = lab.probe('access');
    const offload = async (state) => {
      for (const [place, device] of [['access', 'eth0'], ['switch', 'access-gateway']]) {
        const command = ['netns', 'exec', `sluice-${place}`, 'ethtool', '-K', device, 'tx', state];
        assert.equal((await probe.run('ip', ...command)).code, 0);
      }
    };
    await offload('on');
    try {
      await lab.expectRise('drop_l4_checksum', () =>
        probe.sendDatagram(GATEWAY.access, CLOSED_PORT, 'hello'),
      );
    } finally {
      await offload('off');
    }
  });

  lab.test("stray packets for a call's ports are counted and do it no harm", async () => {
    const call = await lab.call('libdatachannel', { setup: 'passive' });
    const port = (sdp, media) => parseInt(valueAfter(sdp, `m=${media} `), 10);
    for (const [counter, bytes] of Object.entries(STRAY_DATAGRAMS)) {
      await lab.expectRise(counter, () =>
        lab.probe('access').sendDatagram(GATEWAY.access, port(call.answer, 'application'), bytes),
      );
    }
    const tcpPort = port((await call.callee.invite()).body, 'message');
    await lab.expectRise('drop_tcp_stranger', async () => {
      assert.equal(await lab.probe('core').tryTcp(GATEWAY.core, tcpPort), 'ECONNREFUSED');
    });
    await expectChat(call);
    await hangUp(call);
  });
});
