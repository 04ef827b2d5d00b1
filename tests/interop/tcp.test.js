// TLS, BFCP, transparent TCP and the TCP indicators, driven over gRPC, against openssl, Linux's
// TCP, libdatachannel and tshark.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { randomBytes, X509Certificate } from 'node:crypto';
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { after } from 'node:test';

import { Capture } from './harness/capture.js';
import { describeLab, PEER, until } from './harness/testbed.js';

const STREAM = 2;
const folder = mkdtempSync(`${tmpdir()}/sluice-tcp-`);

function credentials(name, ...algorithm) {
  const [certificate, key] = [`${folder}/${name}.pem`, `${folder}/${name}.key`];
  const request = ['req', '-x509', '-nodes', '-subj', `/CN=${name}`, '-newkey', ...algorithm];
  execFileSync('openssl', [...request, '-out', certificate, '-keyout', key], { stdio: 'pipe' });
  const value = new X509Certificate(readFileSync(certificate)).fingerprint256;
  return { certificate, key, fingerprint: { hash_function: 'sha-256', value } };
}
const ECDSA = credentials('ecdsa', 'ec', '-pkeyopt', 'ec_paramgen_curve:P-256');
const RSA = credentials('rsa', 'rsa:2048');

/** RFC 8855 section 5.1, in conference 4321 and from user 1234. */
function bfcp(primitive, transaction, attributes = Buffer.alloc(0)) {
  const header = Buffer.from([0x20, primitive, 0, 0, 0, 0, 0x10, 0xe1, 0, transaction, 0x04, 0xd2]);
  header.writeUInt16BE(attributes.length / 4, 2);
  return Buffer.concat([header, attributes]);
}
const FLOOR_7 = Buffer.from([(2 << 1) | 1, 4, 0, 7]);

const SAMPLES = {
  BFCP: bfcp(1, 1, randomBytes(40_000)),
  MSRP: Buffer.from(
    'MSRP abcd SEND\r\nTo-Path: msrps://b:1/b;tcp\r\nFrom-Path: msrps://a:1/a;tcp\r\n' +
      'Message-ID: m123\r\nContent-Type: text/plain\r\n\r\n' +
      `${'x'.repeat(40_000)}\r\n-------abcd$\r\n`,
  ),
};

const AES_1_2 = ['-tls1_2', '-cipher', 'AES128+AESGCM'];
const AES_1_3 = ['-ciphersuites', 'TLS_AES_128_GCM_SHA256'];
// The payload, the TLS leg, the gateway's role, openssl's key and options, and what is agreed.
const TLS_CASES = [
  ['MSRP', 'access', 'SERVER', ECDSA, [], /1\.3 .*CHACHA20/],
  ['MSRP', 'access', 'CLIENT', RSA, ['-tls1_2'], /1\.2 .*RSA.*CHACHA20/],
  ['MSRP', 'core', 'SERVER', RSA, AES_1_2, /1\.2 .*AES128-GCM/],
  ['MSRP', 'core', 'CLIENT', ECDSA, [], /1\.3 .*CHACHA20/],
  ['BFCP', 'access', 'SERVER', ECDSA, ['-tls1_2'], /1\.2 .*CHACHA20/],
  ['BFCP', 'access', 'CLIENT', RSA, AES_1_3, /1\.3 .*AES128-GCM/],
  ['BFCP', 'core', 'SERVER', RSA, AES_1_3, /1\.3 .*AES128-GCM/],
  ['BFCP', 'core', 'CLIENT', ECDSA, AES_1_2, /1\.2 .*ECDSA.*AES128-GCM/],
];

async function expectCrosses(from, bytes, to) {
  await from.write(bytes);
  assert.ok(bytes.equals(await to.read(bytes.length)), 'the bytes differ');
}

function defineTests(lab) {
  const modules = {};
  const peers = (side) =>
    (modules[side] ??= lab.start(side, new URL('harness/tcp_peers.js', import.meta.url)).exports);
  let context_id;
  let lastPort = 7000;
  after(() => rmSync(folder, { recursive: true }));

  const test = (name, body) =>
    lab.test(name, async (t) => {
      context_id = undefined;
      await body(t);
      await Promise.all(Object.values(modules).map((module) => module.stop()));
      await lab.iq.ReleaseTermination({ context_id, all_terminations: true });
    });

  async function reserve(realm, streams) {
    const request = { context_id, termination: { realm, streams } };
    const { connection_point: point } = await lab.iq.ReserveAndConfigureConnectionPoint(request);
    context_id = point.context_id;
    return point;
  }

  /** A termination with one stream, whose peer is to be at `port`. */
  async function leg(side, transport, setup, { port = ++lastPort, ...parts } = {}) {
    const stream = {
      ...{ stream_id: STREAM, transport: `TRANSPORT_${transport}`, ...parts },
      remote_connection_address: { ip: PEER[side], port },
      tcp: { setup: `TCP_SETUP_${setup}`, ...parts.tcp },
    };
    const { termination_id, streams } = await reserve(side, [stream]);
    const configure = async (change) => {
      const termination = { streams: [{ stream_id: STREAM, ...change }] };
      const request = { context_id, termination_id, termination };
      return (await lab.iq.ConfigureConnectionPoint(request)).connection_point.streams[0];
    };
    return { ...streams[0], address: streams[0].local_connection_address, port, configure };
  }

  /** A leg and its peer, which `kind` names. `setup` is the gateway's. */
  async function joined(side, transport, setup, { kind = 'socket', own, ...parts } = {}) {
    const peer = await peers(side)[kind]();
    const port = ++lastPort;
    if (setup !== 'PASSIVE') await peer.listen(PEER[side], port, own);
    const made = await leg(side, transport, setup, { port, ...parts });
    if (setup === 'PASSIVE') await peer.connect(made.address, own);
    return Object.assign(made, { peer });
  }

  async function secured(payload, side, role, own, fingerprint = own.fingerprint) {
    const plain = await joined(side === 'core' ? 'access' : 'core', `TCP_${payload}`, 'ACTIVE');
    const tls = { role: `TLS_ROLE_${role}`, remote_fingerprints: [fingerprint] };
    const setup = role === 'CLIENT' ? 'ACTIVE' : 'PASSIVE';
    const secure = await joined(side, `TCP_TLS_${payload}`, setup, { kind: 'openssl', own, tls });
    return { plain, secure };
  }

  async function layer(side, name) {
    const { terminations } = (await lab.ctl('context', 'show', context_id)).context;
    const { layers } = terminations.find(({ realm }) => realm === side).streams[0];
    return layers.find((candidate) => candidate.name === name);
  }

  for (const [payload, side, role, own, options, agreed] of TLS_CASES) {
    test(`${payload} over TLS with openssl, as ${role} on the ${side} leg`, async () => {
      const { plain, secure } = await secured(payload, side, role, { ...own, options });
      await expectCrosses(plain.peer, SAMPLES[payload], secure.peer);
      await expectCrosses(secure.peer, SAMPLES[payload], plain.peer);
      await lab.events.first('TLS_ESTABLISHED');
      assert.match((await layer(side, 'tls')).detail, agreed);
      await plain.peer.end();
      await secure.peer.says('alert read:warning:close notify');
    });
  }

  for (const role of ['CLIENT', 'SERVER']) {
    test(`a wrong fingerprint fails the handshake as ${role}`, async () => {
      const { plain, secure } = await lab.expectRise('tls_fingerprint_mismatches', () =>
        secured('MSRP', 'access', role, ECDSA, RSA.fingerprint),
      );
      assert.match((await lab.events.first('TLS_ESTABLISHMENT_FAILURE')).cause, /does not match/);
      await secure.peer.says('alert read:fatal');
      assert.equal(await plain.peer.ending(), 'FIN');
      assert.equal(await plain.peer.unread(), 0);
    });
  }

  for (const [what, own] of [
    ['no certificate in TLS 1.3', {}],
    ['no certificate in TLS 1.2', { options: ['-tls1_2'] }],
    ['TLS 1.1', { ...ECDSA, options: ['-tls1_1', '-cipher', 'ALL:@SECLEVEL=0'] }],
  ]) {
    test(`a client with ${what} is refused`, async () => {
      await secured('BFCP', 'access', 'SERVER', own, ECDSA.fingerprint);
      assert.doesNotMatch((await lab.events.first('TLS_ESTABLISHMENT_FAILURE')).cause, /timed out/);
    });
  }

  test('a key update is followed, and a renegotiation is refused', async () => {
    const interactive = (...options) => ({ ...ECDSA, commands: true, options });
    const { plain, secure } = await secured('BFCP', 'access', 'SERVER', interactive());
    await expectCrosses(plain.peer, bfcp(11, 1), secure.peer);
    await secure.peer.write('K\n');
    await secure.peer.says('KEYUPDATE');
    await expectCrosses(secure.peer, bfcp(11, 2), plain.peer);
    await expectCrosses(plain.peer, bfcp(11, 3), secure.peer);

    await secure.configure({ tcp: { new_connection: true } });
    const second = await peers('access').openssl();
    await second.connect(secure.address, interactive('-tls1_2'));
    await expectCrosses(plain.peer, bfcp(11, 4), second);
    await second.write('R\n');
    await lab.events.first('RELEASED_BEARER');
    assert.equal((await layer('access', 'tls')).state, 'failed');
  });

  test('tls.release sends close_notify, and a new connection starts afresh', async () => {
    const { plain, secure } = await secured('MSRP', 'access', 'SERVER', ECDSA);
    await expectCrosses(secure.peer, SAMPLES.MSRP, plain.peer);
    await secure.configure({ tls: { release: true } });
    await secure.peer.says('alert read:warning:close notify');

    const tls = { remote_fingerprints: [RSA.fingerprint] };
    await secure.configure({ tcp: { new_connection: true }, tls });
    const second = await peers('access').openssl();
    await second.connect(secure.address, { ...RSA, options: [] });
    await expectCrosses(plain.peer, SAMPLES.MSRP, second);
    await second.end();
    const { cause } = await lab.events.first('RELEASED_BEARER');
    assert.equal(cause, 'the peer closed the connection');
  });

  test('the fingerprint in the reply is that of the certificate that openssl sees', async () => {
    const tls = { role: 'TLS_ROLE_SERVER' };
    const { address, tls: local } = await leg('access', 'TCP_TLS_MSRP', 'PASSIVE', { tls });
    const show = `openssl s_client -connect ${address.ip}:${address.port} </dev/null`;
    const { output } = await lab.probe('access').run('sh', '-c', show);
    const [pem] = /-----BEGIN CERT[^]*END CERTIFICATE-----/.exec(output);
    assert.equal(new X509Certificate(pem).fingerprint256, local.fingerprint.value);
  });

  test('transparent TCP carries TLS from end to end', async () => {
    const server = await joined('core', 'TCP', 'ACTIVE', { kind: 'openssl', own: RSA });
    const client = await joined('access', 'TCP', 'PASSIVE', { kind: 'openssl', own: ECDSA });
    await expectCrosses(client.peer, randomBytes(300_000), server.peer);
    await expectCrosses(server.peer, randomBytes(300_000), client.peer);
    await client.peer.says('CN = rsa');
    await server.peer.says('CN = ecdsa');
  });

  test('two active peers are joined, and a half-close and a reset are passed on', async () => {
    const { peer: alice } = await joined('access', 'TCP', 'PASSIVE');
    const { peer: bob } = await joined('core', 'TCP', 'PASSIVE');
    await expectCrosses(alice, randomBytes(100_000), bob);
    await alice.end();
    assert.equal(await bob.ending(), 'FIN');
    await expectCrosses(bob, randomBytes(100_000), alice);
    await bob.reset();
    assert.equal(await alice.ending(), 'ECONNRESET');
  });

  test('discard_incoming leaves a SYN unanswered until it is cleared', async () => {
    const core = await joined('core', 'TCP', 'ACTIVE');
    const access = await lab.expectRise('drop_tcp_discarded', () =>
      joined('access', 'TCP', 'PASSIVE', { tcp: { discard_incoming: true } }),
    );
    assert.equal((await layer('access', 'tcp')).state, 'listening');
    await access.configure({ tcp: { discard_incoming: false } });
    await expectCrosses(access.peer, randomBytes(10), core.peer);
  });

  test('forward_incoming makes the connected stream send its SYN', async () => {
    const core = await joined('core', 'TCP', 'ON_REQUEST');
    const { address } = await leg('access', 'TCP', 'PASSIVE', { tcp: { forward_incoming: true } });
    assert.equal((await layer('core', 'tcp')).state, 'waiting');
    assert.equal(await core.peer.attached(), false);
    const alice = await peers('access').socket();
    await alice.connect(address);
    await expectCrosses(alice, randomBytes(10), core.peer);
  });

  test('send_connection_request makes a waiting stream send its SYN', async () => {
    const core = await joined('core', 'TCP', 'ON_REQUEST');
    const access = await joined('access', 'TCP', 'PASSIVE');
    await lab.events.first('TCP_ESTABLISHED');
    assert.equal(await core.peer.attached(), false);
    const reply = await core.configure({ tcp: { send_connection_request: true } });
    assert.deepEqual(reply.remote_connection_address, { ip: PEER.core, port: core.port });
    await expectCrosses(access.peer, randomBytes(10), core.peer);
  });

  test('the source filter lets only the signalled port connect', async () => {
    const source_filter = { address: true, port: true };
    const access = await leg('access', 'TCP', 'PASSIVE', { source_filter });
    const core = await joined('core', 'TCP', 'ACTIVE');
    const [stranger, alice] = [await peers('access').socket(), await peers('access').socket()];
    await lab.expectRise('drop_source_port', () => stranger.connect(access.address));
    await alice.connect(access.address, access.port);
    await expectCrosses(alice, randomBytes(10), core.peer);
  });

  test('BFCP crosses between a data channel and TCP, marked and as tshark reads it', async (t) => {
    const port = lastPort + 1;
    const fields = ['tcp.srcport', 'ip.dsfield.dscp', 'bfcp.primitive', 'bfcp.floor_id'];
    const options = ['-d', `tcp.port==${port},bfcp`];
    const capture = await Capture.start('core', { filter: `tcp port ${port}`, fields, options });
    t.after(() => capture.stop());
    const diffserv = { code_point: 26, tagging: 'DIFF_SERV_TAGGING_SET' };
    const { peer: server } = await joined('core', 'TCP_BFCP', 'ACTIVE', { diffserv });

    const client = await peers('access').channel();
    const remote_dcmap = { sctp_stream_id: 0, subprotocol: 'bfcp' };
    const data_channel = { association_stream_id: 1, remote_dcmap };
    const { streams } = await reserve('access', [
      { stream_id: 1, transport: 'TRANSPORT_UDP_DTLS_SCTP', ...(await client.offer()) },
      { stream_id: STREAM, transport: 'TRANSPORT_DATA_CHANNEL', data_channel },
    ]);
    await client.answer(streams[0]);

    const request = bfcp(1, 2, FLOOR_7);
    const earlier = await lab.counter('drop_bfcp_malformed');
    const version2 = Buffer.concat([Buffer.from([0x40]), request.subarray(1)]);
    const bad = [request.subarray(0, 12), Buffer.concat([request, request]), version2, 'text'];
    for (const message of [...bad, request]) await client.sendMessage(message);
    assert.deepEqual(await server.read(request.length), request);
    assert.equal(await lab.counter('drop_bfcp_malformed'), earlier + bad.length);

    const answers = [bfcp(12, 1), bfcp(8, 0, FLOOR_7)];
    await server.write(Buffer.concat(answers));
    for (const answer of answers) assert.deepEqual(await client.nextMessage(), answer);

    const sent = () => capture.frames.filter((frame) => frame['tcp.srcport'] !== `${port}`);
    const decoded = await until('a BFCP frame', () => sent().find((f) => f['bfcp.primitive']));
    assert.deepEqual([decoded['bfcp.primitive'], decoded['bfcp.floor_id']], ['1', '7']);
    assert.deepEqual([...new Set(sent().map((frame) => frame['ip.dsfield.dscp']))], ['26']);
  });
}

describeLab('TCP streams', [], defineTests, { core: false });
