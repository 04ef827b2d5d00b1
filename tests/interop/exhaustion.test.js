// What the gateway does when something runs out. tests/sim/gateway/exhaustion_test.cc has the
// packet buffers, since nothing holds those of a real one.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { it } from 'node:test';

import grpc from '@grpc/grpc-js';

import { STATE_FOLDER } from '../../demo/lab/lab.js';
import { connect } from './harness/grpc.js';
import { logOf, metric, Strain } from './harness/strain.js';
import { describeLab, until } from './harness/testbed.js';

const { RESOURCE_EXHAUSTED } = grpc.status;
const PORTS = 40;
const BUDGET_MB = 5;
const UDP = { transport: 'TRANSPORT_UDP' };
const OPTIONS = ['--no-daemons', '--discovery', '--alg-gateway', 'health_interval_ms=100'];

const times = (count, make) => Array.from({ length: count }, make);
const refused = (command, details) =>
  assert.rejects(command, { code: RESOURCE_EXHAUSTED, details });

describeLab('exhaustion', OPTIONS, (lab) => {
  const strain = new Strain(
    lab,
    (config) =>
      `${config.replaceAll('20000-59999', `20000-${20000 + PORTS - 1}`)}
      [[realm]]
      name = "roomy"
      port = "core"
      addresses = ["198.51.100.7/24"]
      [admission]
      memory_mb = ${BUDGET_MB}`,
  );
  const expect503 = () => assert.rejects(lab.call('libdatachannel'), /\b503\b/);

  strain.test('without a free port, a command and a call are refused', async (expectUnharmed) => {
    const points = await Promise.all(times(PORTS - 1, () => strain.reserve('core', UDP)));
    await lab.expectRise('admission_refusals', () =>
      refused(strain.reserve('core', UDP), 'termination.realm: no port is free in realm core'),
    );
    await expect503();
    await expectUnharmed();
    await Promise.all(points.map((point) => strain.release(point)));
  });

  strain.test('the memory budget refuses new streams, then ends large ones', async (unharmed) => {
    const budget = BUDGET_MB * 2 ** 20;
    const held = () => metric('worker_held_bytes');
    // Each comes to hold 448 to 512 KiB for its reader.
    const pipes = await Promise.all(times(13, () => strain.pipe()));
    for (const pipe of pipes.slice(0, 9)) await pipe.access.flood();
    let bytes;
    const isTight = async () => (bytes = await held()) > 0.77 * budget;
    await until(() => `a tight budget, not ${bytes} bytes`, isTight);
    await refused(strain.pipe(), 'termination.streams: the memory budget is nearly used up');
    await expect503();
    await strain.release(await strain.reserve('core', UDP));
    await unharmed();
    assert.deepEqual(lab.events.ofType('RELEASED_BEARER'), []);

    for (const pipe of pipes.slice(9)) await pipe.access.flood();
    const { context_id, cause } = await lab.events.first('RELEASED_BEARER');
    assert.match(cause, /memory budget ran out/);
    const { access } = pipes.find((pipe) => pipe.context_id === context_id);
    assert.match((await access.outcome()).ending, /ECONNRESET|EPIPE/);
    await until('the budget to hold', async () => (await held()) <= budget);
    await unharmed();
    await strain.stopFlows();
    await Promise.all(pipes.map((pipe) => strain.release(pipe)));
  });

  // A command waits for its worker on its own thread, so the threads bound the mailbox.
  strain.test('with 256 calls in progress, a command is refused', async (expectUnharmed, t) => {
    const reflection = connect('reflection');
    t.after(() => reflection.raw.close());
    const streams = [];
    const takeEveryThread = async () => {
      for (let opened = true; opened; ) {
        assert.ok(streams.length <= 256, 'there is no limit');
        const stream = reflection.ServerReflectionInfo();
        stream.write({ list_services: '*' });
        opened = await once(stream, 'data').then(() => streams.push(stream), () => false);
      }
    };
    await takeEveryThread();
    // A check of the ALG may have had the last one. A scrape waits behind that in the mailbox.
    const alg = Number(readFileSync(`${STATE_FOLDER}/sluice-alg.pid`, 'utf8'));
    process.kill(alg, 'SIGSTOP');
    await metric('contexts').then(takeEveryThread).finally(() => process.kill(alg, 'SIGCONT'));
    await refused(strain.reserve('core', UDP), /Threadpool Exhausted/);
    assert.ok(streams.length > 200, `${streams.length} streams took every thread`);
    await expectUnharmed();
    await expect503();
    await Promise.all(streams.map((stream) => once(stream.end().resume(), 'end')));
    assert.doesNotMatch(logOf('sluice-alg'), /unreachable: RESOURCE_EXHAUSTED/);
  });

  lab.test('idle connections from one address do not keep the ALG out', async () => {
    const visitor = lab.start('gateway', new URL('harness/flows.js', import.meta.url));
    let last;
    for (let i = 0; i < 100; ++i) {
      last = await visitor.exports.connect({ ip: '203.0.113.1', port: 50051 });
    }
    await last.read();
    await last.outcome();
    assert.match(logOf('sluiced'), /from 203.0.113.1 is refused: 64 are open from there/);
    await strain.startAlg();
    await visitor.stop();
  });

  it('a watcher that falls 65,536 events behind is told so', { timeout: 120_000 }, async (t) => {
    const bystander = await strain.pipe();
    await lab.run('kill-alg');
    const [batch, slow] = [connect('batch'), connect('iq')];
    t.after(() => [batch, slow].forEach((client) => client.raw.close()));
    const watch = slow.WatchEvents({}).on('error', () => {});
    await once(watch, 'data');
    watch.pause();

    const runAll = async (commands) => {
      const { results } = await batch.RunCommands({ commands });
      for (const { code, message } of results) assert.equal(code, grpc.status.OK, message);
      return results;
    };
    const streams = [{ stream_id: 1, ...UDP }];
    const reserve = { termination: { realm: 'roomy', streams, heartbeat_seconds: 1 } };
    const batches = await Promise.all(times(200, () => runAll(times(64, () => ({ reserve })))));
    // Some are on their way to the watcher.
    const enough = (await metric('events_total')) + 80_000;
    await until('the events', async () => (await metric('events_total')) > enough, 60_000);
    const releaseOf = ({ connection_point: { context_id } }) => ({
      release: { context_id, all_terminations: true },
    });
    for (const results of batches) await runAll(results.map(releaseOf));

    let sequence;
    for await (const response of watch) {
      const skipped = sequence !== undefined && Number(response.sequence) !== sequence + 1;
      assert.equal(response.events_missed, skipped);
      sequence = Number(response.sequence);
      if (skipped) break;
    }
    const { contexts } = await lab.iq.AuditContexts({});
    assert.deepEqual(contexts.map(({ context_id }) => context_id), [bystander.context_id]);
    await bystander.core.read();
    await bystander.access.flood();
    await until('data to pass', async () => (await strain.bytesTaken()) > 1e6);
    await strain.stopFlows();
    await strain.release(bystander);
    await strain.startAlg();
    // The shared client's WebSocket ended with the ALG.
    await strain.expectRecovery(lab.startPeer('access', 'libdatachannel').exports);
    await lab.idle();
  });
});
