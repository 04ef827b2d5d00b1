// The ALG's transports, registration and limits, against Node's sockets, ws and openssl.
import assert from 'node:assert/strict';
import { execFileSync, spawnSync } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { after, before, describe, it } from 'node:test';

import { Lab, STATE_FOLDER, until } from '../../demo/lab/lab.js';
import { header, headerValues, serialize, statusOf } from '../../demo/sip/message.js';
import { stateFile } from './harness/testbed.js';

const PORTS = { udp: 5060, tcp: 5060, tls: 5061, ws: 8080, wss: 8443 };
const ALG = { 4: '192.0.2.10', 6: '2001:db8:a::10', core: '198.51.100.10' };
const CORE = { 4: '198.51.100.2', 6: '2001:db8:c::2' };
const SOCKETS = new URL('harness/sip_socket.js', import.meta.url);
const PROGRAM = `${process.env.SLUICE_BUILD}/control/alg/sluice-alg`;

const credentials = (name = 'tls') => ({
  ca: stateFile('tls.crt'),
  cert: stateFile(`${name}.crt`),
  key: stateFile(`${name}.key`),
});

/** A certificate for `ip`, from the lab's authority or from itself. */
function certify(name, ip, trusted) {
  const issuer = trusted ? '-CA tls.crt -CAkey tls.key' : '';
  const words = `req -x509 -newkey ed25519 -noenc -subj /CN=${name} -keyout ${name}.key
    -out ${name}.crt -addext subjectAltName=IP:${ip} ${issuer}`;
  execFileSync('openssl', words.trim().split(/\s+/), { cwd: STATE_FOLDER, stdio: 'pipe' });
  return credentials(name);
}

function request(method, transport, more = {}, uri = 'sip:ims.example') {
  const headers = {
    Via: `SIP/2.0/${transport.toUpperCase()} a.invalid;rport;branch=z9hG4bK${randomUUID()}`,
    From: '<sip:alice@ims.example>;tag=a',
    To: '<sip:alice@ims.example>',
    'Call-ID': randomUUID(),
    CSeq: `1 ${method}`,
    ...more,
  };
  return { start: `${method} ${uri} SIP/2.0`, headers: Object.entries(headers), body: '' };
}

function ok({ headers }) {
  const copied = headers.filter(([name]) => /^(Via|From|To|Call-ID|CSeq|Record-Route)$/.test(name));
  return { start: 'SIP/2.0 200 OK', headers: copied, body: '' };
}

/** Sends a request, answers it at the far end, and resolves to what arrived there. */
async function transact(from, to, message) {
  await from.send(message);
  const arrived = await to.next();
  assert.equal(arrived.start, message.start);
  await to.send(ok(arrived));
  assert.equal(statusOf(await from.next()), 200);
  return arrived;
}

async function register(client, core, transport) {
  const more = { Contact: '<sip:alice@a.invalid>', Supported: 'path' };
  return header(await transact(client, core, request('REGISTER', transport, more)), 'Path');
}

async function expectRefusal(endpoint, message, status, reason) {
  await endpoint.send(message);
  const response = await endpoint.next();
  assert.equal(statusOf(response), status);
  assert.match(header(response, 'Warning'), reason);
}

function describeAlg(name, options, body) {
  describe(name, () => {
    const lab = new Lab();
    const sides = {};
    before(async () => {
      await lab.up(...options);
      for (const side of ['access', 'core']) sides[side] = lab.start(side, SOCKETS).exports;
    });
    after(() => lab.down());
    body({
      sides,
      dial: (transport, family = 4, more = {}) =>
        sides.access.connect(transport, ALG[family], PORTS[transport], {
          ca: stateFile('tls.crt'),
          ...more,
        }),
      serve: (transport, family = 4, more = {}) =>
        sides.core.listen(transport, CORE[family], PORTS[transport], more),
      test: (title, run) =>
        it(title, { timeout: 60_000 }, async () => {
          try {
            await run();
          } catch (error) {
            console.error(lab.logTails());
            throw error;
          } finally {
            await Promise.all(Object.values(sides).map((side) => side.closeAll()));
          }
        }),
    });
  });
}

const logged = (pattern) => until(`${pattern}`, () => pattern.test(stateFile('sluice-alg.log')));

describeAlg('clients', [], ({ dial, serve, test }) => {
  for (const transport of Object.keys(PORTS)) {
    for (const family of [4, 6]) {
      test(`one on ${transport} over IPv${family} registers, and the core reaches it`, async () => {
        const [client, core] = [await dial(transport, family), await serve('udp')];
        const Route = await register(client, core, transport);
        const message = request('MESSAGE', 'udp', { Route }, 'sip:alice@a.invalid');
        const arrived = await transact(core, client, { ...message, body: 'é'.repeat(10_000) });
        assert.equal(arrived.body, 'é'.repeat(10_000));
        assert.ok(header(arrived, 'Via').startsWith(`SIP/2.0/${transport.toUpperCase()} `));
        const [near, far] = headerValues(arrived, 'Record-Route');
        assert.ok(near.includes(ALG[family]) && near.includes(`:${PORTS[transport]};`), near);
        assert.ok(far.includes(`${ALG.core}:5060;`), far);
      });
    }
  }

  test('a dead flow gives 430, until the client registers on a new connection', async () => {
    const [client, core] = [await dial('wss'), await serve('udp')];
    await register(client, core, 'wss');
    const subscribe = await transact(client, core, request('SUBSCRIBE', 'wss'));
    const notify = () =>
      request('NOTIFY', 'udp', {
        Route: headerValues(subscribe, 'Record-Route').join(', '),
        To: header(subscribe, 'From'),
        'Call-ID': header(subscribe, 'Call-ID'),
      });
    await client.close();
    assert.equal(await client.ended(), 1000);
    const again = await dial('wss', 6);
    await expectRefusal(core, notify(), 430, /connection is gone/);
    await register(again, core, 'wss');
    await transact(core, again, notify());
  });

  test('a large request goes by TCP, or by UDP if nothing listens there', async () => {
    const client = await dial('ws');
    for (const transport of ['udp', 'tcp']) {
      const large = { ...request('MESSAGE', 'ws'), body: 'x'.repeat(2000) };
      const arrived = await transact(client, await serve(transport), large);
      assert.ok(header(arrived, 'Via').startsWith(`SIP/2.0/${transport.toUpperCase()} `));
    }
  });

  test('a message that is too large gets 513, and its connection lives on', async () => {
    const core = await serve('udp');
    for (const transport of ['tcp', 'tls', 'ws', 'wss']) {
      const client = await dial(transport);
      const large = { ...request('MESSAGE', transport), body: 'x'.repeat(100_000) };
      await expectRefusal(client, large, 513, /65535/);
      await transact(client, core, request('MESSAGE', transport));
    }
  });

  test('a length that cannot frame a message gets 400, and ends the connection', async () => {
    const client = await dial('tls');
    const text = serialize(request('MESSAGE', 'tls')).replace('Length: 0', 'Length: -1');
    await expectRefusal(client, text, 400, /Content-Length/);
    assert.equal(await client.ended(), 'closed');
  });

  test('keep-alives are answered', async () => {
    for (const transport of ['tcp', 'tls', 'wss']) {
      const client = await dial(transport);
      await client.send('\r\n\r\n');
      assert.equal(`${await client.otherBytes()}`, '\r\n');
    }
    const client = await dial('udp');
    const id = `2112a442${'07'.repeat(12)}`;
    await client.send(Buffer.from(`00010000${id}`, 'hex'));
    // The last word is 192.0.2.2 under the cookie.
    const response = new RegExp(`^0101000c${id}002000080001....e112a640$`);
    assert.match((await client.otherBytes()).toString('hex'), response);
  });

  test('openssl verifies the ALG under TLS 1.2 and 1.3, and is refused anything weaker', () => {
    const handshake = (options) => {
      const words = `netns exec sluice-access openssl s_client -connect ${ALG[4]}:5061 -brief
        -CAfile ${STATE_FOLDER}/tls.crt -verify_ip ${ALG[4]} -verify_return_error ${options}`;
      return spawnSync('ip', words.split(/\s+/), { encoding: 'utf8', timeout: 20_000 }).stderr;
    };
    assert.match(handshake('-tls1_2'), /TLSv1\.2[^]*Verification: OK/);
    assert.match(handshake('-tls1_3'), /TLSv1\.3[^]*Verification: OK/);
    assert.doesNotMatch(handshake('-tls1_1 -cipher ALL@SECLEVEL=0'), /ESTABLISHED/);
    assert.doesNotMatch(handshake('-tls1_2 -cipher ECDHE-ECDSA-AES128-SHA'), /ESTABLISHED/);
  });

  test('a bad TLS config is named', () => {
    certify('other', CORE[4], false);
    for (const [from, to, error] of [
      ['tls.key', 'other.key', /tls\.private_key: cannot use/],
      ['tls.crt', 'absent.crt', /tls\.certificate: cannot use .*No such file/],
      [/core_ca.*/, '', /tls\.core_ca/],
      ['[tls]', '[tls]\ncore_name = ".example"', /tls\.core_name/],
    ]) {
      const path = `${STATE_FOLDER}/bad.toml`;
      writeFileSync(path, stateFile('sluice-alg.toml').replace(from, to));
      const command = ['netns', 'exec', 'sluice-alg', PROGRAM, '--config', path];
      const { status, stderr } = spawnSync('ip', command, { encoding: 'utf8', timeout: 20_000 });
      assert.equal(status, 1);
      assert.match(stderr, error);
    }
  });
});

describeAlg('a core on TLS', ['--core-transport', 'tls'], ({ sides, dial, serve, test }) => {
  test('each end verifies the other, whichever connects, and sips passes', async () => {
    const client = await dial('wss');
    const core = await serve('tls', 4, { ...credentials(), requestCert: true });
    const Route = await register(client, core, 'wss');
    assert.match(Route, /:5061;transport=tls/);
    const sips = await transact(client, core, request('MESSAGE', 'wss', {}, 'sips:b@ims.example'));
    assert.match(header(sips, 'Record-Route'), /^<sips:/);
    const node = await sides.core.connect('tls', ALG.core, 5061, credentials());
    await transact(node, client, request('MESSAGE', 'tls', { Route }));
  });

  for (const [name, ip, trusted, reason] of [
    ['stranger', CORE[4], false, /refused: self.signed/],
    ['neighbour', '198.51.100.3', true, /refused: IP address mismatch/],
  ]) {
    test(`a ${name}'s certificate is refused in both directions`, async () => {
      const theirs = certify(name, ip, trusted);
      const core = await serve('tls', 4, theirs);
      await expectRefusal(await dial('ws'), request('MESSAGE', 'ws'), 503, /unreachable/);
      await logged(reason);
      assert.deepEqual(await core.unread(), []);
      await expectNoService(theirs);
    });
  }

  test('a node without a certificate is refused', () =>
    expectNoService({ ca: stateFile('tls.crt') }));

  // Under TLS 1.3 the client's handshake ends before the server has judged it.
  async function expectNoService(options) {
    const node = await sides.core.connect('tls', ALG.core, 5061, options);
    await node.send(request('OPTIONS', 'tls'));
    await node.ended();
    assert.deepEqual(await node.unread(), []);
  }
});

for (const transport of ['udp', 'tcp', 'tls']) {
  const options = ['--core-transport', transport, '--core-ipv6'];
  describeAlg(`a core on ${transport} over IPv6`, options, ({ dial, serve, test }) => {
    test('it reaches a client on IPv4', async () => {
      const [client, core] = [await dial('ws'), await serve(transport, 6, credentials())];
      const Route = await register(client, core, 'ws');
      assert.match(Route, /@\[2001:db8:c::10\]:/);
      await transact(core, client, request('MESSAGE', transport, { Route }));
    });
  });
}

const LIMITS = ['connections=3', 'connections_per_source=2', 'calls_per_second_per_source=1'];
const limited = LIMITS.flatMap((limit) => ['--alg-limit', limit]);
describeAlg('limits', limited, ({ dial, serve, test }) => {
  test('a connection over a limit gets 503, until another has closed', async () => {
    const core = await serve('udp');
    const [first] = [await dial('ws'), await dial('wss')];
    await assert.rejects(dial('wss'), /503/);
    const extra = await dial('tls');
    await expectRefusal(extra, request('REGISTER', 'tls'), 503, /connections from this source/);
    assert.equal(await extra.ended(), 'closed');

    await register(await dial('tcp', 6), core, 'tcp');
    await expectRefusal(await dial('tcp', 6), request('REGISTER', 'tcp'), 503, /connections"/);
    await first.close();
    await register(await dial('ws'), core, 'ws');
  });

  test('a source that calls too fast gets 503, and another does not', async () => {
    // Without hops left, a call that is admitted ends at once.
    const call = () => request('INVITE', 'udp', { 'Max-Forwards': '0' });
    const client = await dial('udp');
    for (let i = 0; i < 10; i++) await client.send(call());
    await until('a 503', async () => statusOf(await client.next()) === 503);
    await expectRefusal(await dial('udp', 6), call(), 483, /Max-Forwards/);
  });
});
