// Bootstrap channels, set up over gRPC, between libdatachannel and nginx.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { appendFileSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';

import { STATE_FOLDER } from '../../demo/lab/lab.js';
import { describeLab, MEGABYTE, until } from './harness/testbed.js';

const REPOSITORY = { ip: '198.51.100.2', port: 8081 };
const NETWORK = '/providers/lab/network';
const ALICE = '/providers/lab/users/alice%40ims.example';
const BOB = '/providers/lab/users/bob%40ims.example';
const CLIENT = new URL('harness/bootstrap_client.js', import.meta.url);

const provider = () => `lab:${readFileSync(`${STATE_FOLDER}/upload.password`, 'utf8').trim()}`;

/** Returns the status. */
function curl(path, options = [], input = '') {
  const quiet = ['-s', '--noproxy', '*', '--path-as-is', '-o', '/dev/null', '-w', '%{http_code}'];
  const url = `http://${REPOSITORY.ip}:${REPOSITORY.port}${path}`;
  const command = ['netns', 'exec', 'sluice-core', 'curl', ...quiet, ...options, url];
  return Number(execFileSync('ip', command, { input }));
}

const put = (path, content, account = provider()) =>
  curl(path, ['-X', 'PUT', '--data-binary', '@-', ...(account ? ['-u', account] : [])], content);

function upload(path, content) {
  assert.ok([201, 204].includes(put(path, content)));
}

const channelStream = (bootstrap, index) => ({
  stream_id: 2 + index,
  transport: 'TRANSPORT_DATA_CHANNEL',
  data_channel: {
    association_stream_id: 1,
    remote_dcmap: { sctp_stream_id: 10 * index, subprotocol: 'http' },
    bootstrap: { realm: 'core', repository: REPOSITORY, folder: ALICE, ...bootstrap },
  },
});

describeLab('Bootstrap channels', ['--no-alg', '--repository'], (lab) => {
  let peer;
  const release = ({ context_id }) =>
    lab.iq.ReleaseTermination({ context_id, all_terminations: true });
  const reserve = async (realm, streams) =>
    (await lab.iq.ReserveAndConfigureConnectionPoint({ termination: { realm, streams } }))
      .connection_point;

  /** A channel for each of `bootstraps`, with the ids 0, 10 and so on. */
  async function call(t, bootstraps = [{}], sctp = {}) {
    peer ??= lab.start('access', CLIENT).exports;
    const client = await peer.newClient();
    t.after(() => client.close());
    const channels = await Promise.all(bootstraps.map((_, index) => client.open(10 * index)));
    const association = {
      stream_id: 1,
      transport: 'TRANSPORT_UDP_DTLS_SCTP',
      sctp: { remote_port: 5000, ...sctp },
      ...(await client.offer()),
    };
    const point = await reserve('access', [association, ...bootstraps.map(channelStream)]);
    await client.connect(point.streams[0]);
    const { context_id, termination_id } = point;
    return {
      channels,
      channel: channels[0],
      configure: (request) =>
        lab.iq.ConfigureConnectionPoint({ context_id, termination_id, ...request }),
      hangUp: () => release(point),
      async layer() {
        const { context } = await lab.ops.GetContext({ context_id });
        return context.terminations[0].streams[1].layers.find(({ name }) => name === 'http');
      },
    };
  }

  /** A call that is fetching `content`, at `send_rate` bytes a second. */
  async function slowDownload(t, content, send_rate = 50_000) {
    upload(`${ALICE}/slow.bin`, content);
    const slow = await call(t, [{}], { send_rate });
    await slow.channel.send('GET /slow.bin HTTP/1.1\r\n\r\n');
    await until('the first bytes', async () => (await slow.channel.totals()).bytes > 0);
    return slow;
  }

  lab.test('an upload needs an account, which writes only in its own folder', () => {
    const hash = execFileSync('openssl', ['passwd', '-apr1', 'secret']);
    appendFileSync(`${STATE_FOLDER}/repository/accounts`, `lab/alice@ims.example:${hash}`);
    const alice = 'lab/alice@ims.example:secret';
    assert.equal(put(`${ALICE}/a/b.txt`, 'x', null), 401);
    assert.equal(put(`${ALICE}/a/b.txt`, 'x', `${alice}?`), 401);
    assert.equal(put(`${ALICE}/a/b.txt`, 'x', alice), 201);
    for (const folder of [BOB, NETWORK, `${ALICE}.org`, `${ALICE}/..%2Fbob@ims.example`]) {
      assert.equal(put(`${folder}/b.txt`, 'x', alice), 403, folder);
      assert.equal(curl(`${folder}/`, ['-u', alice, '-X', 'DELETE']), 403, folder);
    }
    assert.equal(put('/providers/lab2/network/b.txt', 'x'), 403);
    assert.equal(put(`${ALICE}/huge`, Buffer.alloc(16 * 1024 * 1024 + 1)), 413);
    assert.equal(curl(`${ALICE}/a/b.txt`, ['-u', alice]), 403, 'only gateways read');
    assert.equal(curl(`${ALICE}/c/`, ['-u', alice, '-X', 'MKCOL']), 201);
    assert.equal(curl(`${ALICE}/a/`, ['-u', alice, '-X', 'DELETE']), 204);
  });

  lab.test('each channel gets the application of its folder, whatever its Host', async (t) => {
    const page = '<p>Alice</p>'.repeat(50);
    upload(`${NETWORK}/index.html`, 'menu');
    upload(`${ALICE}/index.html`, page);
    upload(`${ALICE}/my%20lib/%C3%A9.mjs`, 'export {};');
    const { channels, hangUp, layer } = await call(t, [{ folder: NETWORK }, {}]);
    const [network, alice] = channels;
    assert.equal(String((await network.get('/')).body), 'menu');
    const { headers, body } = await alice.get('/');
    assert.equal(String(body), page);
    assert.equal(headers['content-type'], 'text/html; charset=utf-8');

    await alice.send(
      'HEAD / HTTP/1.1\r\n\r\nGET http://other.example/ HTTP/1.1\r\nHost: x\r\nRan',
      Buffer.from('ge: bytes=3-7\r\n\r\nGET /my%20lib/%C3%A9.mjs HTTP/1.1\r\n\r'),
      '\n',
    );
    assert.equal((await alice.response('HEAD')).headers['content-length'], String(page.length));
    const range = await alice.response();
    assert.deepEqual([range.status, String(range.body)], [206, 'Alice']);
    assert.equal((await alice.response()).headers['content-type'], 'text/javascript');
    assert.equal((await alice.get('/', `If-None-Match: ${headers.etag}`)).status, 304);
    assert.equal((await alice.get('/my%20lib?a=1')).headers.location, '/my%20lib/?a=1');
    assert.equal((await alice.get('/my%20lib/')).status, 403, 'no listing');
    assert.equal((await alice.get('/missing')).status, 404);
    assert.deepEqual(await layer(), {
      name: 'http',
      state: 'idle',
      detail: `198.51.100.2:8081${NETWORK}, requests: 1`,
    });
    await hangUp();
  });

  lab.test('a large file comes in binary pieces within max-message-size 1024', async (t) => {
    const content = randomBytes(3 * MEGABYTE);
    upload(`${ALICE}/large.bin`, content);
    const { channel, hangUp } = await call(t, [{}], { remote_max_message_size: 1024 });
    assert.ok((await channel.get('/large.bin')).body.equals(content));
    const { largest, texts } = await channel.totals();
    assert.deepEqual({ largest, texts }, { largest: 1024, texts: 0 });
    await hangUp();
  });

  lab.test("one user cannot reach another's files, nor upload", async (t) => {
    upload(`${BOB}/secret.txt`, 'private');
    upload(`${ALICE}/index.html`, 'own');
    const files = `${STATE_FOLDER}/repository/files`;
    symlinkSync(files + decodeURIComponent(BOB), `${files}${decodeURIComponent(ALICE)}/link`);
    const { channels, hangUp } = await call(t, [{}, { folder: BOB }]);
    const [alice, bob] = channels;
    assert.equal(String((await bob.get('/secret.txt')).body), 'private');
    const encoded = ['/%2e%2E/', '/%252e%252e/', '/..%2f', '/..%00/'];
    for (const up of ['/../', '/..\\', '/a//../../', 'http:///../', ...encoded]) {
      assert.equal((await alice.get(`${up}bob@ims.example/secret.txt`)).status, 400, up);
    }
    for (const target of [`${BOB}/secret.txt`, `/${BOB}/secret.txt`, '/link/secret.txt']) {
      assert.equal((await alice.get(target)).status, 404, target);
    }
    const credentials = `Authorization: Basic ${Buffer.from(provider()).toString('base64')}`;
    await alice.send(`PUT /index.html HTTP/1.1\r\n${credentials}\r\nContent-Length: 1\r\n\r\nx`);
    assert.equal((await alice.response()).status, 405);
    assert.equal(String((await alice.get('/')).body), 'own');
    await hangUp();
  });

  lab.test('a malformed request gets 400 on its channel', async (t) => {
    upload(`${ALICE}/index.html`, 'own');
    const { channels, hangUp } = await call(t, [{}, {}]);
    const [first, second] = channels;
    await lab.expectRise('http_requests_refused', () => first.send('not HTTP\r\n\r\n'));
    assert.equal((await first.response()).status, 400);
    assert.equal((await first.get('/')).status, 200);
    assert.equal((await first.get('/', 'Content-Length: many')).status, 400);
    await first.reaches('closed');
    assert.equal((await second.get('/')).status, 200);
    await hangUp();
  });

  lab.test('an unreachable repository gives 502', async (t) => {
    const { channels, hangUp, layer } = await call(t, [
      { repository: { ...REPOSITORY, port: 8082 } },
      { repository: { ...REPOSITORY, ip: '198.51.100.99' } },
    ]);
    for (const channel of [channels[0], ...channels]) {
      const { status } = await lab.expectRise('http_repository_failures', () => channel.get('/'));
      assert.equal(status, 502);
    }
    assert.match((await layer()).detail, /last failure: connection refused$/);
    await hangUp();
  });

  lab.test('a file that is replaced during a download arrives whole', async (t) => {
    // More than the buffers on the way can hold.
    const [old, fresh] = [randomBytes(8 * MEGABYTE), randomBytes(MEGABYTE)];
    const { channel, configure, layer, hangUp } = await slowDownload(t, old);
    upload(`${ALICE}/slow.bin`, fresh);
    assert.equal((await layer()).state, 'serving');
    await configure({ termination: { streams: [{ stream_id: 1, sctp: { send_rate: 0 } }] } });
    assert.ok((await channel.response()).body.equals(old));
    assert.ok((await channel.get('/slow.bin')).body.equals(fresh));
    await hangUp();
  });

  lab.test('a release delivers the response that is under way', async (t) => {
    const content = randomBytes(MEGABYTE);
    const { channel, layer, hangUp } = await slowDownload(t, content, 300_000);
    assert.equal((await layer()).state, 'serving');
    await hangUp();
    assert.ok((await channel.response()).body.equals(content));
    await channel.reaches('closed');
  });

  lab.test('a client that closes its channel in a download frees the port', async (t) => {
    const { channel, hangUp } = await slowDownload(t, randomBytes(MEGABYTE));
    const corePorts = async () => (await lab.ctl('status')).realms[1].media_ports_used;
    assert.equal(await corePorts(), 1);
    await channel.close();
    await until('the port to be free', async () => (await corePorts()) === 0);
    await hangUp();
  });

  lab.test('a bad folder, realm or repository is refused by name', async () => {
    for (const [field, bootstrap] of [
      ['folder', { folder: '' }],
      ['folder', { folder: `${ALICE}/%2e%2e` }],
      ['folder', { folder: `${ALICE}%2Fx` }],
      ['realm', { realm: 'moon' }],
      ['repository.ip', { realm: '' }],
    ]) {
      const association = { stream_id: 1, transport: 'TRANSPORT_UDP_DTLS_SCTP' };
      await assert.rejects(reserve('access', [association, channelStream(bootstrap, 0)]), {
        details: new RegExp(`^termination.streams\\[1\\].data_channel.bootstrap.${field}: `),
      });
    }
  });

  lab.test('503 tells that no port is free, but a priority call has the reserve', async (t) => {
    const file = `${STATE_FOLDER}/sluiced.toml`;
    const config = readFileSync(file, 'utf8').replaceAll('20000-59999', '20000-20009');
    writeFileSync(file, `${config}\n[admission]\nreserve_percent = 20\n`);
    lab.events.stop();
    await lab.run('restart-gateway');
    await until('the gateway', () => lab.iq.AuditCapacity({}).catch(() => false));
    upload(`${ALICE}/index.html`, 'own');
    const others = [];
    while (others.length < 8) {
      others.push(await reserve('core', [{ stream_id: 1, transport: 'TRANSPORT_UDP' }]));
    }
    const { channel, configure, hangUp } = await call(t);
    assert.equal((await channel.get('/')).status, 503);
    await configure({ context: { priority: 15 }, termination: {} });
    assert.equal((await channel.get('/')).status, 200);
    await Promise.all([hangUp(), ...others.map(release)]);
  });
}, { core: false });
