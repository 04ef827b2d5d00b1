// Who may use the gateway, and how certificates rotate. The commands are those of docs/access.md.
import assert from 'node:assert/strict';
import { execFileSync, spawn } from 'node:child_process';
import { randomBytes, X509Certificate } from 'node:crypto';
import { once } from 'node:events';
import fs from 'node:fs';
import { after, afterEach, before, describe, it } from 'node:test';
import { fileURLToPath } from 'node:url';

import { Lab, STATE_FOLDER, until } from '../../demo/lab/lab.js';
import { statusOf } from '../../demo/sip/message.js';
import { connect } from './harness/grpc.js';
import { run } from './harness/probe.js';

const ROOT = fileURLToPath(new URL('../..', import.meta.url));
const SLUICED = `${process.env.SLUICE_BUILD}/control/gateway/sluiced`;
const LISTEN = '127.0.0.1:50051';
const CONFIG = `${STATE_FOLDER}/sluiced.toml`;
const SOCKET = `${STATE_FOLDER}/sluiced.sock`;
// The CA of the gateway's config, another with the same names, and the files that the config names.
const [OURS, OTHER, LIVE] = ['ours', 'other', 'live'].map((name) => `${STATE_FOLDER}/${name}`);
const PEERS = { access: '192.0.2.2', core: '198.51.100.2' };
const FOR_READERS = [
  ...['GetStatus', 'ListContexts', 'GetContext', 'ListNeighbours', 'WatchEvents', 'AuditCapacity'],
  ...['Check', 'Watch', 'ServerReflectionInfo'],
];
const FURTHER_CLIENTS = `
issue stranger clientAuth DNS:stranger.example.net
issue alg.example.net clientAuth DNS:alg.example.net.example.org
issue workload clientAuth DNS:other.example.net,URI:spiffe://example.net/noc
issue noc.example.net clientAuth email:noc@example.net
issue media serverAuth DNS:media.example.net`;

const read = (path) => fs.readFileSync(path, 'utf8');
const manual = read(`${ROOT}/docs/access.md`);
const example = (words) =>
  manual.split(/```\w*\n/).find((text, i) => i % 2 && text.includes(words));
const shell = (script, cwd) => execFileSync('sh', ['-ec', script], { cwd, stdio: 'pipe' });
const fingerprintOf = (pem) => new X509Certificate(pem).fingerprint256;
const logOf = (daemon) => read(`${STATE_FOLDER}/${daemon}.log`);

/** Sends SIGHUP, and resolves to what the daemon logs, once that matches `outcome`. */
async function hangUp(daemon, outcome) {
  const start = logOf(daemon).length;
  process.kill(Number(read(`${STATE_FOLDER}/${daemon}.pid`)), 'SIGHUP');
  const news = () => logOf(daemon).slice(start);
  await until(() => `${outcome} in: ${news()}`, () => outcome.test(news()));
}

function install(folder, ...files) {
  for (const file of files) fs.copyFileSync(`${folder}/${file}`, `${LIVE}/${file}`);
}

describe('access', () => {
  const lab = new Lab();
  const start = (side, name) => lab.start(side, new URL(`harness/${name}.js`, import.meta.url));
  const inside = (side, ...command) => ['ip', ['netns', 'exec', `sluice-${side}`, ...command]];
  const runInside = (...words) => run(...inside(...words).flat());
  const client = (name, folder = OURS, ca = folder) =>
    clients.client(LISTEN, `${ca}/ca.pem`, name && `${folder}/${name}`);
  const statusFor = async (who) => (await (await who).call('ops', 'GetStatus')).status;
  const inForce = async () => (await ops.GetStatus({})).certificates.map((one) => one.fingerprint);
  const installAll = (folder) =>
    install(folder, 'ca.pem', 'gateway.pem', 'gateway.key', 'media.pem', 'media.key');
  let clients, sockets, config, iq, ops;

  before(async () => {
    await lab.up();
    for (const folder of [OURS, OTHER, LIVE]) fs.mkdirSync(folder);
    for (const folder of [OURS, OTHER]) shell(example('Sluice CA') + FURTHER_CLIENTS, folder);
    installAll(OURS);
    const control = example('[control]')
      .replace('192.0.2.20:50051', LISTEN)
      .replaceAll('/etc/sluice', LIVE)
      .replace('readers = [', 'group = "users"\nreaders = ["spiffe://example.net/noc", ');
    config = read(CONFIG).replace('[control]\n', control);
    config += `\n[tls]\ncertificate = "${LIVE}/media.pem"\nkey = "${LIVE}/media.key"\n`;
    fs.writeFileSync(CONFIG, config);
    await lab.run('restart-gateway');
    clients = start('gateway', 'tcp_clients').exports;
    sockets = { access: start('access', 'datagrams'), core: start('core', 'datagrams') };
    [iq, ops] = [connect('iq'), connect('ops')];
  });

  afterEach(async () => {
    await clients.closeAll();
    installAll(OURS);
    fs.writeFileSync(CONFIG, config);
    await ops.ReloadCertificates({});
  });

  after(() => {
    for (const service of [iq, ops]) service?.raw.close();
    return lab.down();
  });

  async function reserve(stream) {
    const termination = { realm: 'access', streams: [{ stream_id: 1, ...stream }] };
    return (await iq.ReserveAndConfigureConnectionPoint({ termination })).connection_point;
  }

  it('no TLS, no certificate and one of another CA are refused', async () => {
    assert.equal(await statusFor(clients.client(LISTEN)), 'UNAVAILABLE');
    assert.equal(await statusFor(client()), 'UNAVAILABLE');
    assert.equal(await statusFor(client('alg', OTHER, OURS)), 'UNAVAILABLE');
    assert.equal(await statusFor(client('alg')), 'OK');
    await until('a log line', () => /gRPC: Handshake failed/.test(logOf('sluiced')));
  });

  it('a name counts if it is listed exactly, and a common name only without others', async () => {
    assert.equal(await statusFor(client('workload')), 'OK');
    assert.equal(await statusFor(client('noc.example.net')), 'OK');
    assert.equal(await statusFor(client('alg.example.net')), 'PERMISSION_DENIED');
    assert.match(logOf('sluiced'), /"alg.example.net.example.org" is in neither .*GetStatus/);
  });

  it('a reader lists a call but cannot release it, and a controller can', async () => {
    const { context_id } = await reserve({ transport: 'TRANSPORT_UDP' });
    const [reader, controller] = [await client('noc'), await client('alg')];
    const listed = async () => (await reader.call('ops', 'ListContexts')).response.contexts;
    const release = ['iq', 'ReleaseTermination', { context_id, all_terminations: true }];
    const details = 'client "noc.example.net" is read-only';
    const denied = { status: 'PERMISSION_DENIED', details };
    assert.deepEqual(await reader.call(...release), denied);
    assert.deepEqual(await reader.call('ops', 'ReleaseContext', { context_id }), denied);
    assert.deepEqual((await listed()).map((context) => context.context_id), [context_id]);
    assert.equal((await controller.call(...release)).status, 'OK');
    assert.deepEqual(await listed(), []);
  });

  it('of all methods, a reader has only its own and an unlisted client has none', async () => {
    const [reader, stranger] = [await client('noc'), await client('stranger')];
    const allowed = [];
    for (const service of ['iq', 'batch', 'ops', 'health', 'reflection']) {
      for (const method of await reader.methods(service)) {
        assert.equal((await stranger.call(service, method)).status, 'PERMISSION_DENIED', method);
        const { status } = await reader.call(service, method);
        assert.notEqual(status, 'UNAVAILABLE', method);
        if (status !== 'PERMISSION_DENIED') allowed.push(method);
      }
    }
    assert.deepEqual(allowed.sort(), [...FOR_READERS].sort());
  });

  it('readers cannot use up the watchers, and one that is struck off loses its own', async () => {
    const [reader, controller] = [await client('noc'), await client('alg')];
    const watches = [];
    // A watch of an earlier test may not have ended yet.
    await until('8 watches', async () => {
      const watch = await reader.open('iq', 'WatchEvents');
      return (await watch.next()).status === 'OK' && watches.push(watch) === 8;
    });
    assert.equal((await reader.call('iq', 'WatchEvents')).status, 'RESOURCE_EXHAUSTED');
    const reflection = await reader.call('reflection', 'ServerReflectionInfo');
    assert.equal(reflection.status, 'RESOURCE_EXHAUSTED');
    await until('64 health watches', async () => {
      const watch = await reader.open('health', 'Watch');
      return (await watch.next()).status === 'OK' && watches.push(watch) === 8 + 64;
    });
    assert.equal((await reader.call('health', 'Watch')).status, 'RESOURCE_EXHAUSTED');
    assert.equal((await reader.call('health', 'Check')).status, 'OK');
    assert.equal(await statusFor(reader), 'OK');
    assert.equal((await controller.call('iq', 'WatchEvents')).status, 'OK');

    fs.writeFileSync(CONFIG, config.replace(', "noc.example.net"', ''));
    assert.equal((await controller.call('ops', 'ReloadCertificates')).status, 'OK');
    for (const watch of watches) assert.equal((await watch.ending()).status, 'PERMISSION_DENIED');
    assert.equal(await statusFor(reader), 'PERMISSION_DENIED');
    assert.match(logOf('sluiced'), /client "alg.example.net" at \S+ calls ReloadCertificates/);
  });

  it('a controller that is struck off cannot finish the calls that it had begun', async () => {
    const { context_id } = await reserve({ transport: 'TRANSPORT_UDP' });
    const controller = await client('alg');
    const held = [
      await controller.hold('ops', 'Ping', { ip: '198.51.100.77' }),
      await controller.hold('iq', 'ReleaseTermination', { context_id, all_terminations: true }),
    ];
    fs.writeFileSync(CONFIG, config.replace('"alg.example.net"', '"next.example.net"'));
    await ops.ReloadCertificates({});
    for (const call of held) assert.equal(await call.finish(), 'PERMISSION_DENIED');
    const { neighbours } = await ops.ListNeighbours({ realm: 'core' });
    assert.deepEqual(neighbours.filter(({ ip }) => ip === '198.51.100.77'), []);
    await ops.ReleaseContext({ context_id });
  });

  it('the socket is for its owner and group', async () => {
    const program = `require('net').connect('${SOCKET}', process.exit)
      .on('error', ({ code }) => console.log(code))`;
    const dialAs = async (group) => {
      const become = `process.setgroups([]); process.setgid('${group}'); process.setuid('nobody');`;
      return run(process.execPath, '-e', become + program);
    };
    assert.deepEqual(await dialAs('nogroup'), { code: 0, output: 'EACCES\n' });
    assert.deepEqual(await dialAs('users'), { code: 0, output: '' });
  });

  it('sluicectl is a reader or a controller by its certificate', async () => {
    const { context_id } = await reserve({ transport: 'TRANSPORT_UDP' });
    const ctl = (name, ...words) =>
      runInside(
        ...['gateway', `${process.env.SLUICE_BUILD}/control/ctl/sluicectl`, '--gateway', LISTEN],
        ...['--tls-ca', `${OURS}/ca.pem`, '--tls-certificate', `${OURS}/${name}.pem`],
        ...['--tls-key', `${OURS}/${name}.key`, ...words],
      );
    const named = ['--tls-name', 'gateway.example.net', 'context'];
    assert.match((await ctl('noc', ...named, 'list')).output, new RegExp(context_id));
    assert.match((await ctl('noc', ...named, 'release', context_id)).output, /is read-only/);
    assert.equal((await ctl('alg', ...named, 'release', context_id)).code, 0);
    // The gateway's certificate does not hold the address that is dialled.
    assert.equal((await ctl('alg', 'status')).code, 3);
  });

  it('a config that would leave TCP open or ambiguous is refused', async () => {
    const file = `${STATE_FOLDER}/bad.toml`;
    for (const [good, bad, error] of [
      [/^ca = .*/m, '', /control.ca: is missing; listen needs mutual TLS/],
      [/^(ca|certificate|key) = .*/gm, '', /control.ca: is missing; listen needs mutual TLS/],
      [/^(controllers|readers) = .*/gm, '', /control.controllers: is missing/],
      ['"noc.example.net"', '"alg.example.net"', /control.readers: .* is a controller too/],
      ['"noc.example.net"', '"*.example.net"', /control.readers: .* a pattern/],
      [LISTEN, '127.0.0.1', /control.listen: is not an IP address with a port/],
      ['"users"', '"no such group"', /control.group: is no group/],
    ]) {
      fs.writeFileSync(file, config.replace(good, bad));
      const { code, output } = await runInside('gateway', SLUICED, '--config', file);
      assert.match(output, error);
      assert.equal(code, 1);
    }
  });

  it('a port that is taken is a clear error', async () => {
    const file = `${STATE_FOLDER}/second.toml`;
    const second = config.replace(SOCKET, `${STATE_FOLDER}/second.sock`);
    fs.writeFileSync(file, second.replace(/net_af_packet(\d)[^"]*/g, 'net_null$1'));
    const { code, output } = await runInside('gateway', SLUICED, '--config', file);
    assert.match(output, /cannot listen on 127.0.0.1:50051; .*free port/);
    assert.equal(code, 1);
  });

  it('a call that Python sets up carries audio, also while all certificates rotate', async (t) => {
    fs.symlinkSync(`${ROOT}/proto`, `${STATE_FOLDER}/proto`);
    shell(example('protoc'), STATE_FOLDER);
    const command = [
      ...['env', `PYTHONPATH=${STATE_FOLDER}/stubs`, `${ROOT}/deploy/examples/audio_call.py`],
      ...['--gateway', LISTEN, '--server-name', 'gateway.example.net', '--ca', 'ca.pem'],
      ...['--certificate', 'alg.pem', '--key', 'alg.key'],
      ...[`${PEERS.access}:4000`, `${PEERS.core}:4000`],
    ];
    const python = spawn(...inside('gateway', ...command), { cwd: OURS });
    t.after(() => python.kill());
    const exit = once(python, 'exit');
    let said = '';
    for (const pipe of [python.stdout, python.stderr]) pipe.on('data', (text) => (said += text));
    const legs = [];
    for (const side of ['access', 'core']) {
      const line = new RegExp(`${side}: send to (\\S+) port (\\d+)\n`);
      const [, ip, port] = await until(() => `${line} in: ${said}`, () => line.exec(said));
      legs.push({ socket: await sockets[side].exports.bind(4000), to: { ip, port: Number(port) } });
    }
    let sequence = 0x10;
    async function expectAudio() {
      const number = (++sequence).toString(16);
      for (const [from, to] of [legs, [...legs].reverse()]) {
        const payload = randomBytes(160).toString('hex');
        await from.socket.send(`8008 00${number} 0000${number}00 11223344 ${payload}`, from.to);
        assert.deepEqual((await to.socket.take()).map((hex) => hex.slice(24)), [payload]);
      }
    }
    await expectAudio();
    const watch = await (await client('noc')).open('iq', 'WatchEvents');
    assert.equal((await watch.next()).status, 'OK');

    installAll(OTHER);
    await hangUp('sluiced', /certificates reloaded/);
    const files = ['media', 'gateway'].map((name) => read(`${OTHER}/${name}.pem`));
    assert.deepEqual(await inForce(), files.map(fingerprintOf));
    const [{ expires_unix_seconds }] = (await ops.GetStatus({})).certificates;
    assert.equal(1000 * expires_unix_seconds, Date.parse(new X509Certificate(files[0]).validTo));
    assert.equal(await statusFor(client('alg', OTHER)), 'OK');
    assert.equal(await statusFor(client('alg', OURS, OTHER)), 'UNAVAILABLE');
    await expectAudio();

    // Neither Python nor the watcher could connect again, so their connections have lasted.
    await watch.cancel();
    assert.equal((await watch.ending()).status, 'CANCELLED');
    python.stdin.end();
    assert.deepEqual(await exit, [0, null], said);
    assert.deepEqual((await ops.ListContexts({})).contexts, []);
  });

  it('one bad file leaves all the old certificates in force', async () => {
    const earlier = await inForce();
    for (const [spoil, error] of [
      [() => install(OURS, 'gateway.key'), /gateway.key is not the key of .*gateway.pem/],
      [() => install(OURS, 'media.key'), /media.key: is not the key/],
      [() => fs.truncateSync(`${LIVE}/ca.pem`, 300), /ca.pem is no PEM certificate/],
      [() => fs.rmSync(`${LIVE}/gateway.pem`), /cannot read .*gateway.pem: No such file/],
      [() => fs.writeFileSync(CONFIG, config.replace(':50051', ':50052')), /only with a restart/],
    ]) {
      installAll(OTHER);
      spoil();
      await assert.rejects(ops.ReloadCertificates({}), error);
      assert.deepEqual(await inForce(), earlier);
    }
    await hangUp('sluiced', /the old certificates stay: control.listen/);
    assert.equal(await statusFor(client('alg')), 'OK');
  });

  it('a stream shows the certificate that it announced, also after a rotation', async () => {
    const tls = { role: 'TLS_ROLE_SERVER' };
    const tcp = { setup: 'TCP_SETUP_PASSIVE' };
    const remote_connection_address = { ip: PEERS.access, port: 9 };
    const overTcp = { transport: 'TRANSPORT_TCP_TLS_MSRP', remote_connection_address, tcp, tls };
    const overUdp = (port) => ({
      transport: 'TRANSPORT_UDP_DTLS',
      remote_connection_address: { ip: PEERS.access, port },
      tls,
    });
    async function expectShows(folder, { streams: [stream] }, ...options) {
      const { ip, port } = stream.local_connection_address;
      const show = `openssl s_client -connect ${ip}:${port} ${options.join(' ')} </dev/null`;
      const { output } = await runInside('access', 'sh', '-c', show);
      const expected = fingerprintOf(read(`${folder}/media.pem`));
      assert.equal(stream.tls.fingerprint.value, expected);
      const [shown] = /-----BEGIN CERT[^]*END CERTIFICATE-----/.exec(output) ?? assert.fail(output);
      assert.equal(fingerprintOf(shown), expected);
    }
    const [oldTls, oldDtls] = [await reserve(overTcp), await reserve(overUdp(4100))];
    install(OTHER, 'media.pem', 'media.key');
    await ops.ReloadCertificates({});
    const [newTls, newDtls] = [await reserve(overTcp), await reserve(overUdp(4102))];

    await expectShows(OURS, oldTls);
    await expectShows(OURS, oldDtls, '-dtls1_2', `-bind ${PEERS.access}:4100`);
    await expectShows(OTHER, newTls);
    await expectShows(OTHER, newDtls, '-dtls1_2', `-bind ${PEERS.access}:4102`);
    const { context_id, termination_id } = oldTls;
    const termination = { streams: [{ stream_id: 1, tcp: { new_connection: true } }] };
    const renewed = await iq.ConfigureConnectionPoint({ context_id, termination_id, termination });
    await expectShows(OURS, renewed.connection_point);
  });

  it('the ALG takes a new certificate and log level, and keeps its connections', async () => {
    const sip = start('access', 'sip_socket').exports;
    const dial = (ca, servername) => sip.connect('tls', '192.0.2.10', 5061, { ca, servername });
    async function expectAnswers(connection) {
      const headers = [
        ['Via', `SIP/2.0/TLS a.invalid;branch=z9hG4bK${randomBytes(8).toString('hex')}`],
        ...[['From', '<sip:a@ims.example>;tag=a'], ['To', '<sip:b@ims.example>']],
        ...[['Call-ID', 'rotation'], ['CSeq', '1 MESSAGE'], ['Max-Forwards', '0']],
      ];
      await connection.send({ start: 'MESSAGE sip:b@ims.example SIP/2.0', headers, body: '' });
      assert.equal(statusOf(await connection.next()), 483);
    }
    const old = read(`${STATE_FOLDER}/tls.crt`);
    const lasting = await dial(old);

    fs.copyFileSync(`${OURS}/gateway.pem`, `${STATE_FOLDER}/tls.crt`);
    await hangUp('sluice-alg', /the old certificates stay: .*tls.private_key/);
    await expectAnswers(await dial(old));

    fs.copyFileSync(`${OURS}/gateway.key`, `${STATE_FOLDER}/tls.key`);
    const file = `${STATE_FOLDER}/sluice-alg.toml`;
    const withoutLog = read(file).replace(/^\[log\]\n(.+\n)*/m, '');
    fs.writeFileSync(file, `${withoutLog}\n[log]\nlevel = "debug"\n`);
    await hangUp('sluice-alg', /certificates reloaded; the log level is debug/);
    await expectAnswers(await dial(read(`${OURS}/ca.pem`), 'gateway.example.net'));
    await assert.rejects(dial(old));
    await expectAnswers(lasting);
  });
});
