import assert from 'node:assert/strict';

import { valueAfter } from '../../demo/msrp/sdp.js';
import { expectChat, expectFile, hangUp } from './harness/exchange.js';
import { captureCoreLegs, closedConnection, isFromGateway } from './harness/msrp_capture.js';
import { describeLab } from './harness/testbed.js';

const CLIENTS = ['libdatachannel', 'chromium', 'firefox'];

async function expectCleanMsrp(capture, port, gatewayConnects) {
  const { segments, sent } = await closedConnection(capture, port);
  const syn = segments.find((f) => f['tcp.flags.syn'] === '1' && f['tcp.flags.ack'] === '0');
  assert.equal(isFromGateway(syn), gatewayConnects);
  const damaged = segments.filter((f) => isFromGateway(f) && f['tcp.checksum.status'] !== '1');
  assert.deepEqual(damaged, []);

  // Beside one message each way there is the SEND with which the active end starts.
  const kinds = sent.map((chunk) => chunk['msrp.method'] || chunk['msrp.status.code']);
  assert.deepEqual(kinds.sort(), ['200', gatewayConnects ? 'SEND' : '200', 'SEND']);
}

for (const [dtlsRole, dtlsSetup] of [['client', 'active'], ['server', 'passive']]) {
  // Only a handshake that never keys SRTP is wolfSSL's.
  const options = ['--dtls-role', dtlsRole, '--no-later-media'];
  describeLab(`the gateway as DTLS ${dtlsRole}`, options, (lab) => {
    let capturing;

    for (const client of CLIENTS) {
      for (const setup of ['active', 'passive']) {
        lab.test(`${client} chats with the gateway as the ${setup} end of TCP`, async () => {
          const capture = await (capturing ??= captureCoreLegs());
          capture.frames.length = 0;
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
