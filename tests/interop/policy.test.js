// What the ALG asks of the gateway from SDP, SIP and its policy, as seen on the wire.
import assert from 'node:assert/strict';

import { Capture } from './harness/capture.js';
import { describeLab, GATEWAY, until } from './harness/testbed.js';

const PEERS = { core: 'handset' };
const policy = (...keys) => keys.flatMap((key) => ['--alg-policy', key]);
const PACKET_BYTES = 200;

async function place(lab, options = {}, answerOptions = {}) {
  await lab.core.answerWith(answerOptions);
  const client = await (lab.handset ??= lab.startPeer('access', 'handset').exports).dial(options);
  const { status, body } = await client.message();
  return { client, status, answer: body, core: status === 200 && (await lab.core.nextCall()) };
}

async function expectMedia(from, to) {
  const before = await to.received();
  await until('RTP', async () => (await from.send(1, 20), (await to.received()) > before));
}

const GATE = policy(
  'access.policing={enabled=true, burst_ms=200}',
  'core.dscp={audio=46, emergency=44, priority=40}',
  'core.filter={address=true, port=true}',
  'access.notify="needed"',
  'core.reserve_codecs="first"',
  'resource_priority=["wps.0=15"]',
  'trust_client_priority=true',
);

describeLab('the gate and the reserve', [...GATE, '--alg-limit', 'calls=1'], (lab) => {
  lab.test('sos and Resource-Priority are admitted and marked when others get 503', async () => {
    const capture = await Capture.start('core', {
      filter: `udp and src host ${GATEWAY.core}`,
      fields: ['ip.dsfield.dscp'],
    });
    try {
      const calls = [await place(lab)];
      assert.equal((await place(lab)).status, 503);
      calls.push(await place(lab, { target: 'urn:service:sos.fire' }));
      calls.push(await place(lab, { headers: [['Resource-Priority', 'wps.0']] }));
      assert.deepEqual(calls.map(({ status }) => status), [200, 200, 200]);
      assert.match((await calls[1].core.message()).start, /^INVITE urn:service:sos\.fire /);
      const { contexts } = await lab.iq.AuditContexts({});
      const precedence = contexts.map(({ context }) => [context.emergency, context.priority]);
      assert.deepEqual(precedence, [[false, 0], [true, 0], [false, 15]]);

      const marks = () => [...new Set(capture.frames.map((frame) => frame['ip.dsfield.dscp']))];
      for (const [index, { client, core }] of calls.entries()) {
        await expectMedia(client, core);
        await until('a code point', () => marks().length > index);
        await client.hangUp();
      }
      assert.deepEqual(marks(), ['46', '44', '40']);
    } finally {
      await capture.stop();
    }
  });

  lab.test("the core's b=AS polices the client, and not the core", async (t) => {
    const { client, core } = await place(lab, {}, { lines: ['b=AS:40'] });
    const rate = 5000 * 1.05;
    const start = performance.now();
    await Promise.all([client.send(200, 5), core.send(200, 5)]);
    const dropped = () => lab.counter('drop_policed_sustainable');
    await until('all packets', async () => (await core.received()) + (await dropped()) >= 200);
    const most = (1500 + (rate * (performance.now() - start)) / 1000) / PACKET_BYTES;
    const passed = await core.received();
    t.diagnostic(`${passed} of 200 packets passed, of at most ${most.toFixed(1)}`);
    assert.ok(passed <= most && passed >= rate / PACKET_BYTES && passed < 200);
    await until('all that the core sent', async () => (await client.received()) >= 200);
    await client.hangUp();
  });

  lab.test('media follows a client that is not where its SDP says', async () => {
    const { client, core } = await place(lab, { signalled: '192.0.2.99' });
    await expectMedia(client, core);
    await expectMedia(core, client);
    await client.hangUp();
  });

  lab.test('the filter drops a core peer that is not where its SDP says', async () => {
    const { client, core } = await place(lab, {}, { signalled: '198.51.100.99' });
    await lab.expectRise('drop_source_address', () => core.send(3, 5));
    assert.equal(await client.received(), 0);
    await client.hangUp();
  });

  lab.test('a handset on IPv6 talks to a core on IPv4', async () => {
    const { client, core, answer } = await place(lab, { host: '2001:db8:a::2' });
    assert.match(answer, /^o=.* IN IP6 2001:db8:a::1\r\ns=-\r\nc=IN IP6 2001:db8:a::1\r$/m);
    assert.match((await core.message()).body, /^c=IN IP4 198\.51\.100\.1\r$/m);
    await expectMedia(client, core);
    await expectMedia(core, client);
    await client.hangUp();
  });
}, PEERS);

describeLab('inactivity', policy('access.inactivity.media_s=2', 'media_grace_ms=100'), (lab) => {
  lab.test('a call lasts while the client sends, and then both parties get BYE', async () => {
    const { client, core } = await place(lab);
    await client.send(30, 100);
    assert.equal((await lab.iq.AuditContexts({})).contexts.length, 1);
    assert.deepEqual(await Promise.all([client.ended(), core.ended()]), ['BYE', 'BYE']);
    assert.match(lab.logTails(), /no media is left: no media from the peer for 2 s/);
  });
}, PEERS);
