// sluicectl as an operator uses it, on a call that is built from deploy/examples with no SIP.
import assert from 'node:assert/strict';
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { after } from 'node:test';
import { fileURLToPath } from 'node:url';

import { describeLab, until } from './harness/testbed.js';

const inRepository = (path) => fileURLToPath(new URL(`../../${path}`, import.meta.url));
const example = (name) => inRepository(`deploy/examples/${name}.json`);
const VOICE = '80000001000000a000000007555555';
const NOT_RTP = '00';

function suite(lab) {
  const folder = mkdtempSync(`${tmpdir()}/sluicectl-`);
  const children = [];
  after(() => {
    for (const child of children) child.kill();
    rmSync(folder, { recursive: true });
  });

  const text = (...args) => lab.run('ctl', ...args);
  const fails = (code, stderr, ...args) => assert.rejects(text(...args), { code, stderr });
  const reserve = async (name, ...args) =>
    (await lab.ctl('context', 'reserve', example(name), ...args)).connection_point;

  /** Starts a command, and waits until it says on standard error that it has begun. */
  async function start(...args) {
    const child = spawn(inRepository('scripts/lab'), ['ctl', ...args]);
    children.push(child);
    const chunks = [];
    child.stdout.on('data', (chunk) => chunks.push(chunk));
    const closed = once(child, 'close');
    const [said] = await once(child.stderr, 'data');
    assert.match(`${said}`, /^(Following|Capturing|Waiting)/);
    const output = () => Buffer.concat(chunks);
    const succeeds = async () => assert.deepEqual(await closed, [0, null]);
    return { child, output, succeeds };
  }

  function tshark(file, ...fields) {
    const args = ['-r', file, '-T', 'fields', ...fields.flatMap((field) => ['-e', field])];
    const lines = execFileSync('tshark', args, { encoding: 'utf8', stdio: 'pipe' });
    return lines.split('\n').slice(0, -1).map((line) => line.split('\t'));
  }

  lab.test('a call is built from files, captured, drained and released', async () => {
    const access = await reserve('rtp-access');
    const core = await reserve('rtp-core', '--context', 'example-call');
    const stuck = new RegExp(`State: +waiting\nStuck at: .*termination ${core.termination_id}\n`);
    assert.match(await text('context', 'show', 'example-call'), stuck);
    const where = ['--context', core.context_id, '--termination', `${core.termination_id}`];
    await text('context', 'configure', example('rtp-answer'), ...where);

    const file = `${folder}/call.pcapng`;
    writeFileSync(file, 'x'.repeat(10_000), { mode: 0o644 });
    const capture = ['capture', '--context', 'example-call'];
    const call = await start(...capture, '--count', '2', '--output', file);
    const [ann, ben] = await Promise.all(
      ['access', 'core'].map((side) => lab.startPeer(side, 'datagrams').exports.bind(4000)),
    );
    // Resolves the next hop, so that the relayed packet leaves at once.
    assert.match(await text('ping', '198.51.100.2', '--count', '1'), /^Reply from/);
    await ann.send(VOICE, access.streams[0].local_connection_address);
    assert.match((await ben.take())[0], /555555$/);
    await call.succeeds();
    assert.equal(statSync(file).mode & 0o777, 0o600);
    const [accessPort, corePort] = (await lab.ctl('realms')).realms.map(({ port }) => port);
    const frames = tshark(file, 'frame.interface_name', 'frame.packet_flags_direction', 'ip.src');
    assert.deepEqual(frames, [
      [accessPort, '0x00000001', '192.0.2.2'],
      [corePort, '0x00000002', '198.51.100.1'],
    ]);

    const drops = await start(...capture, '--drop', 'any', '--output', '-');
    await ann.send(NOT_RTP, access.streams[0].local_connection_address);
    await until('the drop in the pipe', () => drops.output().includes('drop_'));
    drops.child.kill('SIGINT');
    await drops.succeeds();
    writeFileSync(file, drops.output());
    const [[reason]] = tshark(file, 'frame.comment');
    assert.equal((await lab.ctl('stats', reason)).counters[reason], '1');

    const events = await start('events', '--json', '--context', 'example-call', '--count', '1');
    await fails(1, /1 context left/, 'drain', '--wait', '0.1');
    await fails(1, /draining/, 'context', 'reserve', example('rtp-access'));
    const drain = await start('drain', '--wait', '100');
    await text('context', 'release', 'example-call', '--cause', 'a test');
    await Promise.all([events.succeeds(), drain.succeeds()]);
    assert.equal(JSON.parse(`${events.output()}`).event.type, 'EVENT_TYPE_CONTEXT_RELEASED');
    await fails(4, /example-call/, 'context', 'show', 'example-call');
    assert.equal((await lab.ctl('resume')).settings.draining, false);
  });

  lab.test('contexts are limited, filtered and paged', async () => {
    const { settings } = await lab.ctl('limit', 'show');
    const shown = await text('context', 'reserve', example('webrtc-access'));
    assert.match(shown, /ICE password: +\(hidden/);
    await reserve('webrtc-access');
    await reserve('rtp-access');
    await text('limit', 'set', '--contexts', '3');
    await fails(1, /refused/, 'context', 'reserve', example('rtp-access'));
    await text('limit', 'set', '--contexts', `${settings.max_contexts}`);

    const list = ['context', 'list', '--call-id', 'example-webrtc'];
    const first = await lab.ctl(...list, '--limit', '1');
    const rest = await lab.ctl(...list, '--page-token', first.next_page_token);
    const stuckAt = ({ contexts }) => contexts.map(({ diagnosis }) => diagnosis.layer);
    assert.deepEqual([first, rest].map(stuckAt), [['ice'], ['ice']]);
    assert.equal((await lab.ctl('top', '--interval', '0.1', '--count', '1')).contexts, 3);
    for (const id of ['example-webrtc', 'example-call']) await text('context', 'release', id);
  });

  lab.test('bash completes commands, options, choices and files', async () => {
    const script = await text('completion', 'bash');
    writeFileSync(`${folder}/request.json`, '');
    const complete = (line) => {
      const ask = 'COMP_WORDS=("$@"); COMP_CWORD=$(($# - 1)); _sluicectl; echo "${COMPREPLY[*]}"';
      const args = ['-c', script + ask, 'bash', 'sluicectl', ...line.split(' ')];
      return execFileSync('bash', args, { cwd: folder, encoding: 'utf8' }).trim();
    };
    assert.equal(complete('st'), 'status stats');
    assert.equal(complete('--gateway unix : /a --json context re'), 'release reserve');
    assert.equal(complete('context list --state '), 'established waiting failed');
    assert.equal(complete('neighbors --r'), '--realm');
    assert.equal(complete('capture --tls-k'), '--tls-key');
    assert.equal(complete('context reserve req'), 'request.json');
  });
}

describeLab('sluicectl', [], suite, { core: false });
