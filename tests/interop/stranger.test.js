// A third party in the lab can neither take nor disturb a call. Every test also fails if it gets
// anything but a refusal.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { randomBytes, X509Certificate } from 'node:crypto';
import { readFileSync } from 'node:fs';

import { STATE_FOLDER } from '../../demo/lab/lab.js';
import { joinLines } from '../../demo/msrp/sdp.js';
import { ACK, check, clientHello, FATAL_ALERT, framed, protect } from './harness/frames.js';
import { RST, SYN, tcp, udp, UDP, voice } from './harness/frames.js';
import { Stranger } from './harness/stranger.js';
import { chatStreams, chunk, Targets } from './harness/target_calls.js';
import { describeLab, GATEWAY, PEER, until } from './harness/testbed.js';

const ICELESS = new URL('harness/iceless.js', import.meta.url);
const AGENTS = { lite: {}, full: { role: 'CONTROLLED' } };
const WRONG_PASSWORD = 'not0the0gateways0password';
const USE_CANDIDATE = Buffer.from([0x00, 0x25, 0, 0]);

const isCheck = (payload) => payload.readUInt16BE() === 1;
const isHandshake = (payload) => payload[0] === 22;
const isData = (payload) => payload[0] === 23;
const isRtp = (payload) => payload[0] >> 6 === 2 && (payload[1] & 0x7f) === 0;

function suite(lab) {
  const targets = new Targets(lab);

  const expectDropped = (counter, to, payloads, from, stranger = targets.access) =>
    targets.expectCounted(counter, payloads.length, () =>
      stranger.sendDatagrams(to, payloads, from),
    );

  const sendMedia = (gateway, from) =>
    expectDropped('drop_unknown_source', gateway, [voice(1), clientHello(), FATAL_ALERT], from);

  /** Its data must count for as little afterwards as before. */
  async function guessPassword(call) {
    const from = targets.access.address();
    const checks = [false, true].map((flag) => check(call.username(), WRONG_PASSWORD, flag));
    await expectDropped('drop_stun_unauthorized', call.gateway, checks, from);
    await sendMedia(call.gateway, from);
  }

  /** What the client has sent of that kind, and from where. */
  async function capture(gateway, isWanted) {
    const frames = (await targets.access.captured(gateway)).filter((one) => isWanted(one.payload));
    return { client: frames[0].from, payloads: frames.map(({ payload }) => payload) };
  }

  async function replayChecks({ gateway }) {
    const { payloads } = await until('a nomination', async () => {
      const checks = await capture(gateway, isCheck);
      return checks.payloads.some((payload) => payload.includes(USE_CANDIDATE)) && checks;
    });
    const from = targets.access.address();
    await expectDropped('drop_unknown_source', gateway, payloads, from);
    await sendMedia(gateway, from);
    return payloads;
  }

  async function replay(gateway, isWanted, counter) {
    const { client, payloads } = await capture(gateway, isWanted);
    await expectDropped('drop_unknown_source', gateway, payloads);
    await expectDropped(counter, gateway, payloads, client);
    return client;
  }

  async function replayRecords({ gateway }) {
    const client = await replay(gateway, isData, 'drop_dtls_replay');
    await replay(gateway, isHandshake, ['drop_dtls_unexpected', 'drop_dtls_replay']);
    await expectDropped('drop_dtls_unexpected', gateway, [clientHello(), FATAL_ALERT], client);
  }

  for (const [agent, options] of Object.entries(AGENTS)) {
    targets.test(`${agent} ICE: RTP, a ClientHello and a wrong password take nothing`, async () => {
      const call = await targets.iceCall('libdatachannel', options);
      await sendMedia(call.gateway);
      await call.start(() => guessPassword(call));
      await guessPassword(call);
      await call.talk();
    });

    targets.test(`${agent} ICE: nor do replayed checks and DTLS records`, async () => {
      const call = await targets.iceCall('libdatachannel', { ...options, ice: { tcp: true } });
      await call.start();
      const checks = await replayChecks(call);
      const write = await targets.access.connect(call.gateway);
      await targets.expectCounted('drop_unknown_source', checks.length, () =>
        write(Buffer.concat(checks.map(framed))),
      );
      await replayRecords(call);
      await call.talk();
    });
  }

  targets.test("Chromium's audio and chat go on through that, and replayed SRTP", async () => {
    const call = await targets.iceCall('chromium');
    await sendMedia(call.gateway);
    await call.start(() => guessPassword(call));
    await replayChecks(call);
    await replayRecords(call);
    await replay(call.gateway, isRtp, 'drop_srtp_replay');
    await call.talk();

    await targets.core.catchUp();
    const numbers = targets.core.overheard
      .filter(({ protocol, to }) => protocol === UDP && to?.port === targets.echo.rtp.port)
      .map(({ payload }) => payload.readUInt16BE(2));
    assert.ok(numbers.length > 20);
    assert.deepEqual(numbers, numbers.map((_, i) => (numbers[0] + i) & 0xffff));
  });

  targets.test('those who connect first to a TCP candidate do not keep Chromium out', async () => {
    const options = { ice: { tcp: true }, offered: / TCP \d+ 192\.0\.2\.1 / };
    const call = await targets.iceCall('chromium', options);
    const counters = ['drop_stun_unauthorized', 'drop_unknown_source'];
    const connect = () =>
      targets.expectCounted(counters, 2, async () => {
        const frames = [check(call.username(), WRONG_PASSWORD, true), clientHello()];
        (await targets.access.connect(call.gateway))(Buffer.concat(frames.map(framed)));
      });
    const crowd = () =>
      targets.expectCounted('drop_ice_tcp_refused', 1, async () => {
        for (let i = 0; i < 5; ++i) await connect();
      });
    await call.start(crowd);
    assert.equal((await call.peer.stats()).protocol, 'tcp');
    await crowd();
    await call.talk();
  });

  targets.test('DTLS without ICE takes only the signalled address, and no replay', async () => {
    const pem = `${STATE_FOLDER}/handset.pem`;
    const words = `req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -noenc -subj /CN=handset
      -keyout ${pem} -out ${pem}`;
    execFileSync('openssl', words.split(/\s+/), { stdio: 'pipe' });
    const value = new X509Certificate(readFileSync(pem)).fingerprint256;
    const remote_fingerprints = [{ hash_function: 'sha-256', value }];
    const handset = await lab.start('access', ICELESS).exports.associate(PEER.access, pem, [0]);
    const { access } = await targets.reserve({
      access: chatStreams({
        remote_connection_address: { ip: PEER.access, port: await handset.port() },
        tls: { role: 'TLS_ROLE_SERVER', remote_fingerprints },
        sctp: { remote_port: 5000 },
      }),
      core: [
        {
          ...{ stream_id: 2, transport: 'TRANSPORT_TCP_MSRP', tcp: { setup: 'TCP_SETUP_ACTIVE' } },
          remote_connection_address: targets.echo.tcp,
        },
      ],
    });
    const { local_connection_address: gateway, tls, sctp } = access.streams[0];
    const expectEcho = async (text) => {
      await handset.send(0, text);
      assert.deepEqual(await handset.readThrough(0, text), [text]);
    };

    await sendMedia(gateway);
    await sendMedia(gateway, { ip: PEER.access, port: 9 });
    const section = joinLines([
      ...[`m=application ${gateway.port} UDP/DTLS/SCTP`, `a=sctp-port:${sctp.port}`],
      `a=fingerprint:${tls.fingerprint.hash_function} ${tls.fingerprint.value}`,
    ]);
    await handset.connect(gateway.ip, section, 'passive');
    await expectEcho(chunk('before'));
    await replayRecords({ gateway });
    await expectEcho(chunk('after'));
  });

  targets.test('SDES latches on no forgery, and follows no replay', async () => {
    const call = await targets.voiceCall({ sdes: true });
    const forgeries = [voice(1), protect(randomBytes(30), voice(30_000))];
    await expectDropped('drop_srtp_authentication', call.gateway, forgeries);
    await call.ring();
    await call.talk();
    const client = await replay(call.gateway, isRtp, 'drop_srtp_replay');
    await expectDropped('drop_srtp_authentication', call.gateway, forgeries.slice(1), client);
    await call.talk();
  });

  targets.test('plain RTP with a source filter latches on no other host', async () => {
    const call = await targets.voiceCall({ source_filter: { address: true } });
    const intrude = async () => {
      await expectDropped('drop_source_address', call.gateway, [voice(1, 66)]);
      const { core } = targets;
      await expectDropped('drop_unknown_source', call.coreGateway, [voice(1, 66)], undefined, core);
    };
    await intrude();
    await call.ring();
    await call.talk();
    await intrude();
    await call.talk();
  });

  // Its guesses are as lucky as they can be without being right (RFC 5961).
  targets.test("blind resets, SYNs and data do no harm to the core's connection", async () => {
    const call = await targets.iceCall('libdatachannel');
    await call.start();
    const forgeries = ({ seq, ack }) => [
      ['drop_tcp_challenged', { flags: RST, seq: seq + 1 }],
      ['drop_tcp_challenged', { flags: RST | ACK, seq: seq + 1000, ack }],
      ['drop_tcp_out_of_window', { flags: RST, seq: seq - 1 }],
      ['drop_tcp_challenged', { flags: SYN, seq }],
      ['drop_tcp_bad_ack', { flags: ACK, seq, ack: ack + 1, payload: chunk('forged') }],
      ['drop_tcp_bad_ack', { flags: ACK, seq, ack: ack - 2 ** 30, payload: chunk('forged') }],
      ['drop_tcp_out_of_window', { flags: ACK, seq: seq + 2 ** 20, ack, payload: chunk('forged') }],
      ['drop_tcp_stranger', { flags: RST, seq }, targets.core.address()],
    ];
    const connection = await targets.echoConnection();
    for (const [counter, segment, from = connection.from] of forgeries(connection)) {
      await targets.expectCounted(counter, 1, () =>
        targets.core.send(tcp(from, connection.to, segment)),
      );
    }
    await call.talk();
  });

  targets.test('whoever connects first to a passive MSRP port is reset unheard', async () => {
    const { alice, bob, gateway, start } = await targets.passiveChat();
    const { core } = targets;
    await alice.sendMessage(chunk('early'));
    (await core.connect(gateway))(chunk('forged'));
    await until('its data to be acknowledged', () => core.received.some(({ ack }) => ack > 1));
    await start(async () => {
      await until('a reset', () => core.received.some(({ flags }) => flags & RST));
      const syn = tcp(core.address(), gateway, { flags: SYN });
      await targets.expectCounted('drop_tcp_stranger', 1, () => core.send(syn));
    });
    await bob.write(chunk('reply'));
    assert.equal(String(await alice.nextMessage()), chunk('reply'));
    await alice.sendMessage(chunk('later'));
    const expected = chunk('early') + chunk('later');
    assert.equal(Buffer.from(await bob.read(expected.length)).toString(), expected);
  });

  // What cannot be defended: nothing in plain RTP tells a client behind a NAT from anyone else.
  let handset;
  for (const [signalled, outcome] of [
    [PEER.access, 'until the client sends from its signalled address'],
    ['192.0.2.99', 'for good, if the client is behind a NAT'],
  ]) {
    targets.test(`by default the first sender takes a client's plain RTP ${outcome}`, async () => {
      handset ??= lab.startPeer('access', 'handset').exports;
      const alice = await handset.dial({ signalled });
      const bob = await lab.core.nextCall();
      const gatewayOf = async (party, side) => {
        const port = Number(/^m=audio (\d+)/m.exec((await party.message()).body)[1]);
        return { ip: GATEWAY[side], port };
      };
      const heard = (party, count) =>
        until(`${count} packets`, async () => (await party.received()) === count);
      const looted = (count) =>
        until(`${count} stolen`, async () => (await targets.access.loot()).length === count);

      const atCore = await gatewayOf(bob, 'core');
      await expectDropped('drop_unknown_source', atCore, [voice(1)], undefined, targets.core);
      targets.access.sendDatagrams(await gatewayOf(alice, 'access'), [voice(1)]);
      await heard(bob, 1);
      await bob.send(1, 0);
      await looted(1);
      if (signalled === PEER.access) {
        await alice.send(1, 0);
        await heard(bob, 2);
        await bob.send(1, 0);
        await heard(alice, 1);
        await looted(1);
      } else {
        await targets.expectCounted('drop_unknown_source', 1, () => alice.send(1, 0));
        await bob.send(1, 0);
        await looted(2);
      }
      await alice.hangUp();
      targets.access.forget();
    });
  }

  lab.test("the stranger can send only from its network, and only to the gateway", async () => {
    const at = (ip) => ({ ip, port: 9 });
    for (const [from, to] of [[targets.access.ip, PEER.access], [PEER.core, GATEWAY.access]]) {
      const stranger = await Stranger.join(lab, 'access');
      stranger.send(udp(at(from), at(to), voice(1)));
      await stranger.leave();
      assert.match(stranger.complaint, /^refused/);
    }
  });
}

describeLab('a stranger', [], suite, { core: 'handset' });
