// A handset without ICE and a peer in the core use the IMS data channel through the ALG.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { X509Certificate } from 'node:crypto';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { after } from 'node:test';

import { upload } from '../../demo/lab/repository.js';
import { joinLines, mediaSections, valueAfter } from '../../demo/msrp/sdp.js';
import { describeLab, GATEWAY } from './harness/testbed.js';

const PARTY = new URL('harness/iceless.js', import.meta.url);
const [HANDSET, CORE] = ['192.0.2.2', '198.51.100.2'];
const END = '</html>';
const PAGES = {
  network: `<html>the provider's${END}`,
  'users/alice@ims.example': `<html>${'alice '.repeat(1000)}${END}`,
};
// libdatachannel has 1024 streams, too few for the ids of the annex.
const STREAM = 'a=dcmap:1000 max-retr=5;label="low loss"';

const folder = mkdtempSync(`${tmpdir()}/sluice-applications-`);
after(() => rmSync(folder, { recursive: true }));
const pem = `${folder}/identity.pem`;
const words = `req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -noenc
  -subj /CN=peer -keyout -`;
writeFileSync(pem, execFileSync('openssl', words.split(/\s+/), { stdio: 'pipe' }));

const http = (...ids) => ids.map((id) => `a=dcmap:${id} subprotocol="http"`);
const idsIn = (section) => [...section.matchAll(/^a=dcmap:(\d+)/gm)].map(([, id]) => Number(id));

/** In the form of TS 26.114 annex A.17. */
const data = (port, setup, channels) => [
  `m=application ${port} UDP/DTLS/SCTP webrtc-datachannel`,
  ...['b=AS:500', 'a=max-message-size:1024', 'a=sctp-port:5000', `a=setup:${setup}`],
  `a=fingerprint:SHA-1 ${new X509Certificate(readFileSync(pem)).fingerprint}`,
  `a=tls-id: abc3de65cddef00${port}`,
  ...channels,
];

let version = 0;
const sdpOf = (ip, ...sections) =>
  joinLines([
    ...['v=0', `o=- 1 ${++version} IN IP4 ${ip}`, 's=-', `c=IN IP4 ${ip}`, 't=0 0'],
    ...['m=audio 4000 RTP/AVP 8', ...sections.flat()],
  ]);

async function expectPage(association, id, page) {
  await association.send(id, 'GET / HTTP/1.1\r\nHost:\r\n\r\n');
  const messages = await association.readThrough(id, END);
  assert.ok(messages.every((message) => message.length <= 1024));
  const [head, body] = messages.join('').split('\r\n\r\n');
  assert.match(head, /^HTTP\/1.1 200 /);
  assert.equal(body, page);
}

describeLab(
  'the IMS data channel',
  ['--repository'],
  (lab) => {
    lab.test('a handset without ICE and the core fetch one application, and talk', async () => {
      for (const [owner, page] of Object.entries(PAGES)) {
        writeFileSync(`${folder}/index.html`, page);
        await upload(`${folder}/index.html`, `${owner}/index.html`);
      }
      const [handset, core] = ['access', 'core'].map((side) => lab.start(side, PARTY).exports);
      await core.beCore();
      await handset.beHandset('alice');
      const alice = await handset.associate(HANDSET, pem, [0, 10, 110, 1000]);
      const [server, bob, peer] = await Promise.all(
        [110, 110, 1000].map((id) => core.associate(CORE, pem, [id])),
      );

      // Table A.17.3. The From is not the registered name, which alone counts.
      const caller = await handset.newCall('mallory', 'bob');
      const port = await alice.port();
      let answered = caller.offer(sdpOf(HANDSET, data(port, 'actpass', http(0, 10, 100, 110))));
      const callee = await Promise.race([core.nextCall(), answered]);
      const [, sender, receiver] = mediaSections(await callee.nextOffer());
      assert.equal(valueAfter(sender, 'a=3gpp-bdc-used-by:'), 'sender');
      assert.equal(valueAfter(receiver, 'a=3gpp-bdc-used-by:'), 'receiver');
      const accepted = [
        data(await server.port(), 'passive', http(110)),
        data(await bob.port(), 'active', http(110)),
      ];
      await server.connect(GATEWAY.core, sender, 'active');
      await callee.answer(sdpOf(CORE, ...accepted));
      const [, answer] = mediaSections(await answered);
      assert.deepEqual(idsIn(answer), [0, 10, 110]);
      await alice.connect(GATEWAY.access, answer, valueAfter(answer, 'a=setup:'));
      await bob.connect(GATEWAY.core, receiver, 'passive');
      await callee.acknowledged();

      const [providers, own] = Object.values(PAGES);
      await expectPage(alice, 0, providers);
      await expectPage(alice, 10, own);
      await expectPage(bob, 110, own);
      const request = 'GET /far HTTP/1.1\r\nHost:\r\n\r\n';
      await alice.send(110, request);
      assert.deepEqual(await server.readThrough(110, request), [request]);

      // Table A.17.6.
      answered = caller.offer(sdpOf(HANDSET, data(port, 'passive', [...http(10, 110), STREAM])));
      const added = mediaSections(await callee.nextOffer())[3];
      assert.deepEqual(idsIn(added), [1000]);
      await peer.connect(GATEWAY.core, added, 'active');
      await callee.answer(sdpOf(CORE, ...accepted, data(await peer.port(), 'passive', [STREAM])));
      assert.deepEqual(idsIn(await answered), [10, 110, 1000]);
      await peer.send(1000, 'ping');
      assert.deepEqual(await alice.readThrough(1000, 'ping'), ['ping']);
      await alice.send(1000, 'pong');
      assert.deepEqual(await peer.readThrough(1000, 'pong'), ['pong']);
      await expectPage(alice, 10, own);

      await caller.hangUp();
      // The ends must still be there to answer the stream resets.
      await lab.idle();
      await Promise.all([alice, server, bob, peer].map((end) => end.close()));
    });
  },
  { core: false },
);
