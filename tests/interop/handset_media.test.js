// A handset's TCP, TLS and fax media through the ALG and the gateway, against Node's OpenSSL.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { X509Certificate } from 'node:crypto';

import { joinLines, mediaSections, valueAfter } from '../../demo/msrp/sdp.js';
import { describeLab } from './harness/testbed.js';

const PARTY = new URL('harness/bare_party.js', import.meta.url);
const EDGE = 'a=3ge2ae:requested';
// A FloorRequest for floor 1 (RFC 8855 section 5.3.1).
const FLOOR_REQUEST = '\x20\x01\x00\x01\x00\x00\x00\x07\x00\x01\x00\x02\x05\x04\x00\x01';

function newIdentity(name) {
  const words = `req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -noenc
    -subj /CN=${name} -keyout -`;
  const pem = execFileSync('openssl', words.split(/\s+/), { encoding: 'utf8', stdio: 'pipe' });
  return { key: pem, cert: pem };
}

const ALICE = { name: 'alice', ip: '192.0.2.2', identity: newIdentity('alice') };
const BOB = { name: 'bob', ip: '198.51.100.2', identity: newIdentity('bob') };

const printOf = ({ identity }) => new X509Certificate(identity.cert).fingerprint256;
const printIn = (sdp) => valueAfter(sdp, 'a=fingerprint:sha-256 ');
const pathOf = ({ name }) => `msrp://${name}.example:2855/s;tcp`;
const addressIn = (sdp) => ({
  host: valueAfter(sdp, 'c=IN IP4 '),
  port: Number(valueAfter(sdp, 'm=').split(' ')[1]),
});

let version = 0;
function sdpOf({ name, ip }, lines) {
  const origin = `o=${name} 1 ${++version} IN IP4 ${ip}`;
  return joinLines(['v=0', origin, 's=-', `c=IN IP4 ${ip}`, 't=0 0', ...lines]);
}

/** An MSRP or a BFCP section, as `proto` says. Without a port the party is active. */
function tcpSdp(party, proto, options = {}) {
  const { port, setup = port ? 'passive' : 'active', lines = [], cema = true } = options;
  const msrp = proto.endsWith('MSRP');
  return sdpOf(party, [
    `m=${msrp ? 'message' : 'application'} ${port ?? 9} ${proto} *`,
    `a=setup:${setup}`,
    msrp ? `a=path:${pathOf(party)}` : 'a=floorctrl:c-s',
    ...(msrp && cema ? ['a=msrp-cema'] : []),
    ...(proto.includes('TLS') ? [`a=fingerprint:sha-256 ${printOf(party)}`] : []),
    ...lines,
  ]);
}

const send = (to, from) =>
  joinLines([
    ...['MSRP t1234 SEND', `To-Path: ${to}`, `From-Path: ${from}`, 'Message-ID: m1'],
    ...['Byte-Range: 1-5/5', 'Content-Type: text/plain', '', 'hello', '-------t1234$'],
  ]);

async function expectCrossing(from, to, sent, received = sent) {
  await from.write(sent);
  assert.equal(await to.readThrough(received.slice(-4)), received);
}

async function expectMsrp(alice, bob) {
  await expectCrossing(alice, bob, send(pathOf(BOB), pathOf(ALICE)));
  await expectCrossing(bob, alice, send(pathOf(ALICE), pathOf(BOB)));
}

/** Resolves to the two SDPs that the ALG wrote. */
async function exchange(offerer, answerer, offer, answer) {
  const answered = offerer.offer(offer);
  const callee = await Promise.race([answerer(), answered]);
  const offered = await Promise.race([callee.nextOffer(), answered]);
  await callee.answer(answer);
  const result = { offered, answered: await answered, caller: offerer, callee };
  await callee.acknowledged();
  return result;
}

const again = (call, offer, answer) => exchange(call.caller, () => call.callee, offer, answer);

/** Gives each test of a lab the two parties, and ways for each to call the other. */
function withParties(lab) {
  let parties;
  async function start() {
    const [handset, core] = ['access', 'core'].map((side) => lab.start(side, PARTY).exports);
    await core.beCore();
    await handset.beHandset('alice');
    const dial = (from, to, names) => async (offer, answer) =>
      exchange(await from.newCall(...names), () => to.nextCall(), offer, answer);
    return {
      handset,
      core,
      callCore: dial(handset, core, ['alice', 'bob']),
      callHandset: dial(core, handset, ['bob', 'alice']),
    };
  }
  return (name, body) =>
    lab.test(name, async () => {
      parties ??= await start();
      try {
        await (await body(parties)).caller.hangUp();
      } finally {
        await Promise.all([parties.handset.closeAll(), parties.core.closeAll()]);
      }
    });
}

const policy = (...pairs) => pairs.flatMap((pair) => ['--alg-policy', pair]);

describeLab(
  'a handset and a plain core',
  policy('access_carrier="tls"', 'end_to_end_srtp=true'),
  (lab) => {
    const test = withParties(lab);

    test('its TLS ends at the access edge, also with a new certificate', async (parties) => {
      let call;
      let previous;
      for (const party of [ALICE, { ...ALICE, identity: newIdentity('carol') }]) {
        const bob = await parties.core.serve();
        const offer = tcpSdp(party, 'TCP/TLS/MSRP', { lines: [EDGE] });
        const answer = tcpSdp(BOB, 'TCP/MSRP', { port: await bob.port() });
        call = await (call ? again(call, offer, answer) : parties.callCore(offer, answer));
        assert.doesNotMatch(call.offered, /TLS|3ge2ae|fingerprint/);
        assert.equal(valueAfter(call.answered, 'a=3ge2ae:'), 'applied');
        await previous?.ended();
        const alice = await parties.handset.connect(addressIn(call.answered), party.identity);
        assert.equal(await alice.peerFingerprint(), printIn(call.answered));
        await expectMsrp(alice, bob);
        previous = alice;
      }
      return call;
    });

    test('a called handset is offered TLS for BFCP, and is its server', async (parties) => {
      const bob = await parties.core.serve();
      const call = await parties.callHandset(
        tcpSdp(BOB, 'TCP/BFCP', { port: await bob.port(), setup: 'actpass' }),
        tcpSdp(ALICE, 'TCP/TLS/BFCP'),
      );
      assert.equal(valueAfter(call.offered, 'a=3ge2ae:'), 'applied');
      const identity = { ...ALICE.identity, isServer: true };
      const alice = await parties.handset.connect(addressIn(call.offered), identity);
      assert.equal(await alice.peerFingerprint(), printIn(call.offered));
      await expectCrossing(alice, bob, FLOOR_REQUEST);
      await expectCrossing(bob, alice, FLOOR_REQUEST);
      return call;
    });

    test("a core peer without CEMA gets the gateway's path", async (parties) => {
      const alice = await parties.handset.serve(ALICE.identity);
      const call = await parties.callHandset(
        tcpSdp(BOB, 'TCP/MSRP', { cema: false }),
        tcpSdp(ALICE, 'TCP/TLS/MSRP', { port: await alice.port() }),
      );
      const path = valueAfter(call.answered, 'a=path:');
      const { hostname: host, port } = new URL(path);
      const bob = await parties.core.connect({ host, port });
      await expectCrossing(bob, alice, send(path, pathOf(BOB)), send(pathOf(ALICE), pathOf(BOB)));
      await expectCrossing(alice, bob, send(pathOf(BOB), pathOf(ALICE)), send(pathOf(BOB), path));
      return call;
    });

    test("with end-to-end TLS each party sees the other's certificate", async (parties) => {
      const bob = await parties.core.serve(BOB.identity);
      const call = await parties.callCore(
        tcpSdp(ALICE, 'TCP/TLS/MSRP'),
        tcpSdp(BOB, 'TCP/TLS/MSRP', { port: await bob.port() }),
      );
      const alice = await parties.handset.connect(addressIn(call.answered), ALICE.identity);
      assert.deepEqual([printIn(call.offered), printIn(call.answered)], [ALICE, BOB].map(printOf));
      assert.equal(await bob.peerFingerprint(), printOf(ALICE));
      assert.equal(await alice.peerFingerprint(), printOf(BOB));
      await expectMsrp(alice, bob);
      return call;
    });

    test('T.38 takes the place of audio, and end-to-end SRTP that of T.38', async (parties) => {
      const [alice, bob] = await Promise.all([parties.handset.bind(), parties.core.bind()]);
      const ports = [await alice.port(), await bob.port()];
      const both = (type, rest, ...lines) =>
        [ALICE, BOB].map((party, i) => sdpOf(party, [`m=${type} ${ports[i]} ${rest}`, ...lines]));
      const key = `a=crypto:1 AES_CM_128_HMAC_SHA1_80 inline:${'a'.repeat(40)}`;
      const call = await parties.callCore(...both('audio', 'RTP/AVP 0'));
      for (const [type, rest, line] of [
        ['image', 'udptl t38', 'a=T38FaxRateManagement:transferredTCF'],
        ['audio', 'RTP/SAVP 0', key],
      ]) {
        const { offered, answered } = await again(call, ...both(type, rest, line));
        for (const sdp of [offered, answered]) {
          assert.equal(mediaSections(sdp).length, 1);
          assert.ok(sdp.endsWith(`m=${type} ${addressIn(sdp).port} ${rest}\r\n${line}\r\n`), sdp);
        }
        await alice.sendTo(addressIn(answered), `unread ${type}`);
        assert.equal(await bob.readThrough(type), `unread ${type}`);
        await bob.sendTo(addressIn(offered), `back ${type}`);
        assert.equal(await alice.readThrough(type), `back ${type}`);
      }
      return call;
    });
  },
  { core: false },
);

describeLab(
  'TLS towards the core, with peers behind NATs',
  policy('core_carrier="tls"', 'tcp_setup="passive"'),
  (lab) => {
    const test = withParties(lab);

    test("a data channel's chat goes on over TLS", async ({ core }) => {
      const bob = await core.serve(BOB.identity);
      const caller = await (await lab.client('libdatachannel')).call('bob');
      const callee = await core.nextCall();
      const offered = await callee.nextOffer();
      await callee.answer(tcpSdp(BOB, 'TCP/TLS/MSRP', { port: await bob.port() }));
      await caller.answered();
      const alice = await caller.chat(0);
      assert.equal(await bob.peerFingerprint(), printIn(offered));
      await bob.write(send(valueAfter(offered, 'a=path:'), pathOf(BOB)));
      assert.equal((await alice.nextMessage()).text, 'hello');
      return { caller };
    });

    test('two active peers are joined', async (parties) => {
      const call = await parties.callCore(
        tcpSdp({ ...ALICE, ip: '10.0.0.1' }, 'TCP/MSRP', { setup: 'actpass' }),
        tcpSdp({ ...BOB, ip: '10.0.0.2' }, 'TCP/TLS/MSRP'),
      );
      for (const sdp of [call.offered, call.answered]) {
        assert.equal(valueAfter(sdp, 'a=setup:'), 'passive');
      }
      const alice = await parties.handset.connect(addressIn(call.answered));
      const bob = await parties.core.connect(addressIn(call.offered), BOB.identity);
      assert.equal(await bob.peerFingerprint(), printIn(call.offered));
      await expectMsrp(alice, bob);
      return call;
    });
  },
  { core: false },
);
