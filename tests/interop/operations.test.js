import assert from 'node:assert/strict';
import { existsSync, readFileSync, renameSync, writeFileSync } from 'node:fs';

import grpc from '@grpc/grpc-js';

import { STATE_FOLDER } from '../../demo/lab/lab.js';
import { chatOf, expectChat, hangUp } from './harness/exchange.js';
import { connect } from './harness/grpc.js';
import { describeLab, until } from './harness/testbed.js';

const { FAILED_PRECONDITION, INVALID_ARGUMENT, NOT_FOUND, RESOURCE_EXHAUSTED } = grpc.status;
const LOG = `${STATE_FOLDER}/sluiced.log`;
const RECORDS = `${STATE_FOLDER}/operations.jsonl`;

const linesOf = (path) =>
  existsSync(path) ? readFileSync(path, 'utf8').split('\n').slice(0, -1) : [];
const recordsOf = (id) =>
  linesOf(RECORDS).map((line) => JSON.parse(line)).filter((each) => each.context_id === Number(id));
const recordOf = ({ context_id }) => until('a record', () => recordsOf(context_id)[0]);
const logged = (...parts) =>
  until(`${parts} in the log`, () =>
    linesOf(LOG).some((line) => parts.every((part) => line.includes(part))),
  );

describeLab('operations', ['--workers', '2'], (lab) => {
  const chat = { stream_id: 2, transport: 'TRANSPORT_TCP_MSRP' };
  const termination = { realm: 'core', streams: [chat] };
  const reserve = async (context = {}, more = {}) =>
    (await lab.iq.ReserveConnectionPoint({ context, termination, ...more })).connection_point;
  const release = ({ context_id }, cause) =>
    lab.iq.ReleaseTermination({ context_id, all_terminations: true, cause });
  const update = (settings) => lab.ops.UpdateSettings({ settings });
  const found = async (filter) =>
    (await lab.ops.ListContexts({ filter })).contexts.map(({ context_id }) => context_id);

  async function restart() {
    await lab.run('restart-gateway');
    await until('the gateway', () => lab.iq.AuditCapacity({}).catch(() => false));
    await until('its operator service', () => lab.ops.GetStatus({}).catch(() => false));
  }

  lab.test('each command of a batch applies or is refused by itself', async () => {
    const { RunCommands, raw } = connect('batch');
    const { context_id } = await reserve();
    const all = { context_id, all_terminations: true };
    const tooMany = RunCommands({ commands: Array(65).fill({ release: all }) });
    await assert.rejects(tooMany, { code: INVALID_ARGUMENT, details: /^commands: / });
    const { results } = await RunCommands({
      commands: [
        { reserve: { context_id, termination } },
        { configure: { context_id, termination_id: 9 } },
        {},
        { release: all },
        { release: all },
      ],
    });
    raw.close();
    const codes = results.map(({ code }) => code);
    assert.deepEqual(codes, [0, NOT_FOUND, INVALID_ARGUMENT, 0, NOT_FOUND]);
    assert.equal(results[0].connection_point.termination_id, 2);
    assert.match(results[1].message, /^termination_id: /);
    assert.equal(results[3].context_released, true);
  });

  lab.test('a call is recorded when the gateway stops', async () => {
    lab.events.stop();
    const file = `${STATE_FOLDER}/sluiced.toml`;
    writeFileSync(file, `${readFileSync(file, 'utf8')}\n[records]\nfile = "${RECORDS}"\n`);
    await restart();
    const point = await reserve({ call_id: 'last' });
    await restart();
    const { call_id, released_by } = await recordOf(point);
    assert.deepEqual([call_id, released_by], ['last', 'shutdown']);
  });

  lab.test('filters find contexts, page by page', async () => {
    const points = [];
    for (const call_id of ['a', 'b', 'a', 'a']) {
      points.push(await reserve({ call_id, controller: call_id }));
    }
    const [first, other, second, third] = points.map(({ context_id }) => context_id);
    const filter = { call_id: 'a' };
    const page = await lab.ops.ListContexts({ filter, page_size: 2 });
    const last = await lab.ops.ListContexts({ filter, page_token: page.next_page_token });
    const ids = [page, last].map(({ contexts }) => contexts.map(({ context_id }) => context_id));
    assert.deepEqual([ids, last.next_page_token], [[[first, second], [third]], '']);
    assert.deepEqual(await found({ controller: 'b', realm: 'core', state: 'waiting' }), [other]);
    assert.equal((await found({ worker: 1 })).length, 2);
    for (const none of [{ realm: 'access' }, { state: 'failed' }, { min_age_seconds: 3600 }]) {
      assert.deepEqual(await found(none), []);
    }
    for (const bad of [{ state: 'odd' }, { remote_ip: 'host' }, { worker: 2 }, { realm: 'moon' }]) {
      await assert.rejects(found(bad), { details: new RegExp(`^filter.${Object.keys(bad)}: `) });
    }
    const { realms } = await lab.ops.GetStatus({});
    assert.deepEqual(realms[1].addresses.map((each) => each.media_ports_used), [4, 0]);
    for (const point of points) await release(point);
  });

  lab.test('a failure is diagnosed, logged, released by an operator and recorded', async () => {
    const call_id = 'odd "id" \\ \u00e9';
    const point = await reserve({ call_id });
    const { context_id } = point;
    const remote_connection_address = { ip: '198.51.100.2', port: 9 };
    const tcp = { setup: 'TCP_SETUP_ACTIVE' };
    const streams = [{ stream_id: 2, remote_connection_address, tcp }];
    await lab.iq.ConfigureConnectionPoint({ ...point, termination: { streams } });
    await logged('TCP_ESTABLISHMENT_FAILURE', 'odd', context_id);
    const { diagnosis } = (await lab.ops.GetContext({ context_id })).context;
    assert.deepEqual([diagnosis.state, diagnosis.layer], ['failed', 'tcp']);
    assert.deepEqual(await found({ state: 'failed', remote_ip: '198.51.100.2' }), [context_id]);

    const cause = 'x'.repeat(257);
    await assert.rejects(release(point, cause), { code: INVALID_ARGUMENT });
    await assert.rejects(lab.ops.ReleaseContext({ context_id, cause }), { code: INVALID_ARGUMENT });
    renameSync(RECORDS, `${RECORDS}.1`);
    await lab.ops.ReleaseContext({ context_id, cause: 'stuck' });
    const event = await lab.events.first('CONTEXT_RELEASED');
    assert.deepEqual([event.context_id, event.cause], [context_id, 'stuck']);
    await assert.rejects(lab.ops.ReleaseContext({ context_id }), { code: NOT_FOUND });
    const record = await recordOf(point);
    assert.equal(record.call_id, call_id);
    assert.deepEqual([record.released_by, record.cause], ['operator', 'stuck']);
    assert.match(record.diagnosis.reason, /refused/);
    assert.equal(record.streams[0].remote_address, '198.51.100.2:9');
  });

  lab.test('limits change at run time, all or none', async () => {
    const { settings } = await lab.ops.GetStatus({});
    await assert.rejects(update({ draining: true, log_level: 'loud' }), { code: INVALID_ARGUMENT });
    assert.deepEqual((await lab.ops.GetStatus({})).settings, settings);

    await update({ max_contexts: 3, log_level: 'debug' });
    const points = [await reserve({ call_id: 'traced' }), await reserve(), await reserve()];
    await assert.rejects(reserve(), { code: RESOURCE_EXHAUSTED });
    for (const point of points) await release(point);
    await logged('max_contexts changes', 'to 3');
    await logged('ReleaseTermination succeeded', 'traced', points[0].context_id);

    await update({ max_contexts_per_second: 1 });
    const refusal = await until('a refusal', async () => {
      const attempts = await Promise.allSettled([reserve(), reserve()]);
      for (const { value } of attempts) if (value) await release(value);
      return attempts.find(({ reason }) => reason)?.reason;
    });
    assert.match(refusal.details, /at most 1 contexts a second/);
    await release(await reserve({ emergency: true }));
    await update(settings);
  });

  lab.test('draining refuses new contexts only, and a call goes on to its record', async (t) => {
    const health = connect('health');
    t.after(() => health.raw.close());
    const serves = async (service) => (await health.Check({ service })).status;
    const first = await until('the ALG to find the gateway', () =>
      lab.call('libdatachannel').catch(() => false),
    );
    await hangUp(first);
    await lab.idle();
    const sctpFailures = async () => (await lab.ops.GetStatus({})).counters.sctp_failed;
    const earlierFailures = await sctpFailures();
    const dialled = await lab.dial('chromium', { media: ['audio'] });
    const call = { ...dialled, ...(await chatOf(dialled, 0, 1)) };
    await expectChat(call);
    const [{ context_id, call_id, diagnosis }] = (await lab.ops.ListContexts({})).contexts;
    assert.equal(diagnosis.state, 'established', diagnosis.reason);
    const half = await reserve();

    assert.equal((await update({ draining: true })).contexts, 2);
    await assert.rejects(reserve({ emergency: true }), {
      code: FAILED_PRECONDITION,
      details: /draining/,
    });
    const { draining, load } = await lab.iq.AuditCapacity({});
    assert.ok(draining && load >= 0 && load <= 1);
    assert.equal(await serves('sluice.v1.IqService'), 'NOT_SERVING');
    assert.equal(await serves(''), 'SERVING');
    await reserve({}, { context_id: half.context_id });
    await release(half, 'done');
    await expectChat(call);
    await hangUp(call);
    await lab.idle();
    await update({ draining: false });
    assert.equal(await serves('sluice.v1.IqService'), 'SERVING');

    assert.equal((await recordOf(half)).cause, 'done');
    const record = await recordOf({ context_id });
    assert.equal(record.call_id, call_id);
    assert.notEqual(record.diagnosis.state, 'failed');
    assert.ok(record.rx_bytes > 0 && record.duration_seconds > 0);
    const measured = record.streams.filter(({ quality }) => quality);
    assert.deepEqual(measured.map(({ transport }) => transport), ['RTP', 'UDP_DTLS_SRTP']);
    assert.equal(recordsOf(context_id).length, 1);
    assert.equal(await sctpFailures(), earlierFailures);
  });
});
