// The presence rules and notes of TS 23.334 tables 8.2.1 to 8.4.1, the audits and the heartbeat.
import assert from 'node:assert/strict';

import { describeLab, GATEWAY, until } from './harness/testbed.js';

const PCMU = { payload_type: 0, name: 'PCMU', clock_rate: 8000 };
const PCMA = { payload_type: 8, name: 'PCMA', clock_rate: 8000 };
const EVENTS = { payload_type: 101, name: 'telephone-event', clock_rate: 8000 };
const PEER = { ip: '198.51.100.2', port: 4000 };
const audio = (more) => ({ media: 'MEDIA_TYPE_AUDIO', local_codecs: [PCMU], ...more });
const voice = (more) => ({ stream_id: 1, transport: 'TRANSPORT_RTP', rtp: audio(), ...more });
const core = (stream, more) => ({ realm: 'core', streams: [stream], ...more });
const notify = (type) => ({ notify: { events: [`EVENT_TYPE_${type}`] } });
const policing = (rates) => ({ policing: { required: true, ...rates } });

// The field that is named, and the parts of a plain RTP stream that earn the refusal.
const CONFLICTS = [
  ['gate.relatching', { gate: { relatching: true } }],
  ['source_filter.address_mask', { source_filter: { address_mask: '198.51.100.0/24' } }],
  ['source_filter.address_mask', { source_filter: { address: true, address_mask: '1.2.3.4/33' } }],
  ['source_filter.remote_port', { source_filter: { remote_port: 5 } }],
  [
    'source_filter.remote_port_range',
    { source_filter: { port: true, remote_port: 5, remote_port_range: { first: 1, last: 9 } } },
  ],
  [
    'source_filter.remote_port_range.last',
    { source_filter: { port: true, remote_port_range: { first: 9, last: 1 } } },
  ],
  ['policing.required', policing({})],
  ['policing.required', { policing: { peak_data_rate: 1000 } }],
  ['policing.peak_data_rate', policing({ peak_data_rate: 0 })],
  ['policing.maximum_burst_size', policing({ sustainable_data_rate: 1000 })],
  ['policing.delay_variation_tolerance_us', policing({ delay_variation_tolerance_us: 5 })],
  [
    'policing.sustainable_data_rate',
    policing({ peak_data_rate: 1000, sustainable_data_rate: 2000, maximum_burst_size: 3000 }),
  ],
  ['diffserv.code_point', { diffserv: { code_point: 64 } }],
  ['diffserv.code_point', { diffserv: { tagging: 'DIFF_SERV_TAGGING_SET' } }],
  ['diffserv.code_point', { diffserv: { code_point: 1, tagging: 'DIFF_SERV_TAGGING_COPY' } }],
  ['ecn.initiation_method', { ecn: { initiation_method: 'ECN_METHOD_TRANSPARENT' } }],
  ['inactivity.time_seconds', { inactivity: { time_seconds: 5 } }],
  ['inactivity.time_seconds', { inactivity: { required: true, time_seconds: 0 } }],
  ['inactivity.direction', { inactivity: { direction: 'INACTIVITY_DIRECTION_IN' } }],
  ['notify.events[0]', { ecn: { enabled: true }, ...notify('ECN_FAILURE') }],
  ['notify.events[0]', notify('CONSENT_FAILURE')],
  ['notify.events[0]', notify('ICE_CHECK_SUCCESS')],
  ['notify.events[0]', notify('TCP_ESTABLISHMENT_FAILURE')],
  ['notify.events[0]', notify('TLS_ESTABLISHMENT_FAILURE')],
  ['rtp.reserve_value', { rtp: audio({ local_codecs: [PCMU, EVENTS], reserve_value: false }) }],
  ['rtp.remote_image_limits', { rtp: audio({ remote_image_limits: [{ width: 1, height: 1 }] }) }],
  ['rtcp.remote_address', { rtcp: { disabled: true, remote_address: PEER } }],
];

// Elements that a reservation's table lacks.
const TOO_EARLY = [
  ['remote_connection_address', { remote_connection_address: PEER }],
  ['local_connection_address', { local_connection_address: PEER }],
  ['ice.connectivity_check', { ice: { full: true, connectivity_check: 'ICE_ROLE_CONTROLLED' } }],
  ['ice.additional_check', { ice: { full: true, additional_check: true } }],
  ['tls.release', { tls: { release: true } }],
  ['tcp.send_connection_request', { tcp: { send_connection_request: true } }],
];

describeLab('Iq elements', ['--no-alg', '--workers', '2'], (lab) => {
  async function reserve(termination, context) {
    const reply = await lab.iq.ReserveAndConfigureConnectionPoint({ termination, context });
    return reply.connection_point;
  }
  const configure = ({ context_id, termination_id }, termination, context) =>
    lab.iq.ConfigureConnectionPoint({ context_id, termination_id, termination, context });
  const release = ({ context_id }) =>
    lab.iq.ReleaseTermination({ context_id, all_terminations: true });
  const audit = async (request = {}) =>
    (await lab.iq.AuditContexts(request)).contexts.map((one) => ({ ...one, age_seconds: 0 }));
  const refused = (field, reply) =>
    assert.rejects(reply, (error) => error.details.startsWith(`${field}: `) || assert.fail(error));

  lab.test('a conflicting element is refused by name, and changes nothing', async () => {
    const point = await reserve(core(voice()));
    const before = await audit();
    for (const [field, parts] of CONFLICTS) {
      const stream = voice({ remote_connection_address: PEER, ...parts });
      const name = `termination.streams[0].${field}`;
      await refused(name, reserve(core(stream)));
      await refused(name, configure(point, core(stream), { priority: 3 }));
    }
    await refused('context.priority', configure(point, {}, { priority: 16 }));
    await refused('termination.heartbeat_seconds', configure(point, { heartbeat_seconds: 0 }));
    await refused('termination.ip_version', configure(point, { ip_version: 'IP_VERSION_V6' }));
    await refused('termination.realm', configure(point, { realm: 'access' }));
    assert.deepEqual(await audit(), before);
    await release(point);
  });

  lab.test('an element is refused in a procedure whose table lacks it', async () => {
    for (const [field, parts] of TOO_EARLY) {
      const reply = lab.iq.ReserveConnectionPoint({ termination: core(voice(parts)) });
      await refused(`termination.streams[0].${field}`, reply);
    }
    const point = await reserve(core(voice()));
    await refused('context.emergency', configure(point, {}, { emergency: true }));
    await release(point);
  });

  lab.test('a Local Connection Address guards a Configure', async () => {
    const point = await reserve(core(voice()));
    const own = point.streams[0].local_connection_address;
    const at = (address) => core({ stream_id: 1, local_connection_address: address });
    await configure(point, at(own));
    const field = 'termination.streams[0].local_connection_address';
    await refused(field, configure(point, at({ ...own, port: own.port + 2 })));
    await release(point);
  });

  lab.test('the reply has the resources that were reserved', async () => {
    for (const [reserve_value, names] of [[true, 'PCMU,PCMA'], [false, 'PCMU']]) {
      const rtp = audio({ local_codecs: [PCMU, PCMA], remote_codecs: [PCMA], reserve_value });
      const point = await reserve(core(voice({ rtp, remote_connection_address: PEER })));
      const [stream] = point.streams;
      assert.equal(stream.local_codecs.map(({ name }) => name).join(), names);
      assert.equal(stream.remote_codecs.map(({ name }) => name).join(), 'PCMA');
      assert.deepEqual(stream.remote_connection_address, PEER);
      await release(point);
    }
  });

  lab.test('a termination sends heartbeats', async () => {
    const point = await reserve(core(voice(), { heartbeat_seconds: 1 }));
    const event = await lab.events.first('TERMINATION_HEARTBEAT');
    const { context_id, termination_id, stream_id } = event;
    assert.deepEqual([context_id, termination_id, stream_id], [point.context_id, 1, 0]);
    await release(point);
  });

  lab.test('a watcher that reconnects misses nothing, or is told so', async () => {
    async function watch(request, count) {
      const responses = [];
      const stream = lab.iq.WatchEvents(request);
      stream.on('error', () => {}).on('data', (response) => responses.push(response));
      await until(`${count} responses`, () => responses.length >= count);
      stream.cancel();
      return responses;
    }
    const [{ instance_id, sequence: after_sequence }] = await watch({}, 1);
    const point = await reserve(core(voice({ inactivity: { required: true, time_seconds: 1 } })));
    const event = await lab.events.first('MEDIA_INACTIVITY');
    const [start, missed] = await watch({ instance_id, after_sequence }, 2);
    assert.deepEqual([start.events_missed, missed.event], [false, event]);
    const [stale] = await watch({ instance_id: 2, after_sequence }, 1);
    assert.ok(stale.events_missed);
    await release(point);
  });

  lab.test('an audit gives each context with the events that still hold', async () => {
    const silent = voice({ inactivity: { required: true, time_seconds: 1 } });
    const points = [
      await reserve(core(silent), { call_id: 'a', emergency: true }),
      await reserve(core(voice()), { call_id: 'b', priority: 7 }),
      await reserve(core(voice()), { call_id: 'c' }),
    ];
    const event = await lab.events.first('MEDIA_INACTIVITY');
    const first = await lab.iq.AuditContexts({ page_size: 2 });
    const all = [...first.contexts, ...(await audit({ page_token: first.next_page_token }))];
    assert.deepEqual(
      all.map(({ context, terminations, standing_events }) => [
        context.call_id,
        context.emergency,
        context.priority,
        terminations,
        standing_events,
      ]),
      [
        ['a', true, 0, [points[0]], [event]],
        ['b', false, 7, [points[1]], []],
        ['c', false, 0, [points[2]], []],
      ],
    );
    assert.equal((await audit({ context_id: points[1].context_id })).length, 1);
    await Promise.all(points.map(release));
    await refused('context_id', audit({ context_id: points[1].context_id }));
  });

  lab.test('the capacity audit counts what is in use', async () => {
    const point = await reserve(core(voice()));
    const { contexts, realms } = await lab.iq.AuditCapacity({});
    assert.deepEqual(contexts, { used: 1, total: 1_000_000, reserve: 20_000 });
    const { ports } = realms.find(({ ip }) => ip === GATEWAY.core);
    assert.deepEqual([ports.used, ports.reserve], [2, ports.total / 50]);
    await release(point);
  });
});
