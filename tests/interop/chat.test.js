import assert from 'node:assert/strict';

import { valueAfter } from '../../demo/msrp/sdp.js';
import { Capture } from './harness/capture.js';
import { expectChat, expectFile, hangUp } from './harness/exchange.js';
import { describeLab, GATEWAY, until } from './harness/testbed.js';

const CLIENTS = ['libdatachannel', 'chromium', 'firefox'];
const CORE_LEG = {
  filter: `tcp and host ${GATEWAY.core}`,
  options: ['-d', 'tcp.port==20000-59999,msrp', '-o', 'tcp.check_checksum:TRUE'],
  fields: [
    ...['ip.src', 'tcp.port', 'tcp.len', 'tcp.checksum.status', 'tcp.analysis.retransmission'],
    ...['tcp.flags.syn', 'tcp.flags.ack', 'tcp.flags.fin'],
    ...['msrp.method', 'msrp.status.code', '_ws.malformed'],
  ],
};

async function expectCleanMsrp(capture, port, gatewayConnects) {
  const fromGateway = (frame) => frame['ip.src'] === GATEWAY.core;
  const ofCall = () => capture.frames.filter((f) => f['tcp.port'].split(',').includes(port));
  await until("the gateway's FIN", () =>
    ofCall().some((frame) => fromGateway(frame) && frame['tcp.flags.fin'] === '1'),
  );
  const frames = ofCall();
  const syn = frames.find((f) => f['tcp.flags.syn'] === '1' && f['tcp.flags.ack'] === '0');
  assert.equal(fromGateway(syn), gatewayConnects);
  assert.deepEqual(frames.filter((frame) => frame['_ws.malformed']), []);

  const sent = frames.filter(fromGateway);
  assert.deepEqual(sent.filter((frame) => frame['tcp.checksum.status'] !== '1'), []);
  const kinds = sent
    .filter((frame) => frame['tcp.len'] !== '0' && !frame['tcp.analysis.retransmission'])
    .map((frame) => frame['msrp.method'] || frame['msrp.status.code']);
  assert.deepEqual(new Set(kinds), new Set(['SEND', '200']));
}

for (const [dtlsRole, dtlsSetup] of [['client', 'active'], ['server', 'passive']]) {
  // Only a handshake that never keys SRTP is wolfSSL's.
  const options = ['--dtls-role', dtlsRole, '--no-later-media'];
  describeLab(`the gateway as DTLS ${dtlsRole}`, options, (lab) => {
    let capturing;

    for (const client of CLIENTS) {
      for (const setup of ['active', 'passive']) {
        lab.test(`${client} chats with the gateway as the ${setup} end of TCP`, async () => {
          const capture = await (capturing ??= Capture.start('core', CORE_LEG));
          const call = await lab.call(client, { setup });
          assert.equal(valueAfter(call.answer, 'a=setup:'), dtlsSetup);
          await expectChat(call);
          for (const type of ['TLS', 'SCTP', 'TCP']) await lab.events.first(`${type}_ESTABLISHED`);
          await hangUp(call);

          const [port] = valueAfter((await call.callee.invite()).body, 'm=message ').split(' ');
          await expectCleanMsrp(capture, port, setup === 'active');
        });
      }
    }

    for (const client of CLIENTS) {
      lab.test(`${client} sends and gets a file of several chunks`, async () => {
        await (await capturing)?.stop();
        const call = await lab.call(client);
        await expectFile(call.alice, call.bob, 1_000_000);
        assert.ok((await expectFile(call.bob, call.alice, 1_000_000)).chunks > 1);
        await call.callee.hangUp();
        await Promise.all([call.caller.ended(), call.bob.disconnected()]);
      });
    }

    // Firefox and libdatachannel cannot use ids this high.
    lab.test('chromium chats on the stream ids 38754 and 65534 in one association', async () => {
      const call = await lab.call('chromium', { streamIds: [38754, 65534] });
      assert.match(call.answer, /^a=dcmap:38754 [^]*^a=dcmap:65534 /m);
      await expectChat(call);
      await expectChat({ alice: await call.caller.chat(1), bob: await call.callee.chat(1) });
      await hangUp(call);
    });
  });
}
