import assert from 'node:assert/strict';
import { once } from 'node:events';
import { promisify } from 'node:util';

import grpc from '@grpc/grpc-js';

import { connect } from './harness/grpc.js';
import { describeLab, GATEWAY } from './harness/testbed.js';

const { INVALID_ARGUMENT, NOT_FOUND } = grpc.status;
const FINGERPRINT = { hash_function: 'sha-256', value: Array(32).fill('AB').join(':') };

const coreTermination = () => ({
  realm: 'core',
  streams: [{ stream_id: 2, transport: 'TRANSPORT_TCP_MSRP' }],
});

const accessTermination = () => ({
  realm: 'access',
  streams: [
    {
      stream_id: 1,
      transport: 'TRANSPORT_UDP_DTLS_SCTP',
      ice: { received_ufrag: 'abcd', received_password: 'abcdefghijklmnopqrstuv' },
      tls: { role: 'TLS_ROLE_SERVER', remote_fingerprints: [{ ...FINGERPRINT }] },
      sctp: { remote_port: 5000 },
    },
    {
      stream_id: 2,
      transport: 'TRANSPORT_DATA_CHANNEL',
      data_channel: {
        association_stream_id: 1,
        remote_dcmap: { sctp_stream_id: 0, subprotocol: 'msrp' },
      },
    },
  ],
});

// Each is a field of a good termination, and a bad value for it.
const BAD_FIELDS = [
  ['realm', 'moon'],
  ['streams[0].stream_id', 0],
  ['streams[1].stream_id', 1],
  ['streams[0].transport', 99],
  ['streams[0].ice.received_password', 'short'],
  ['streams[0].tls.remote_fingerprints[0].hash_function', 'md5'],
  ['streams[0].tls.remote_fingerprints[0].value', 'AB:CD'],
  ['streams[0].sctp.remote_port', 70000],
  ['streams[0].tcp', { setup: 'TCP_SETUP_ACTIVE' }],
  ['streams[1].data_channel.association_stream_id', 7],
  ['streams[1].data_channel.remote_dcmap.sctp_stream_id', 65535],
  ['streams[1].data_channel.remote_dcmap.subprotocol', 'gopher'],
];

function withField(object, field, value) {
  const keys = field.match(/\w+/g);
  keys.slice(0, -1).reduce((parent, key) => parent[key], object)[keys.at(-1)] = value;
  return object;
}

describeLab('gRPC', ['--no-alg'], (lab) => {
  const reserve = async (request = {}) =>
    (await lab.iq.ReserveConnectionPoint({ termination: coreTermination(), ...request }))
      .connection_point;
  const release = ({ context_id }) =>
    lab.iq.ReleaseTermination({ context_id, all_terminations: true });

  async function holdings() {
    const { contexts } = await lab.ops.ListContexts({});
    const { realms } = await lab.ops.GetStatus({});
    return { realms, contexts: contexts.map((context) => ({ ...context, age_seconds: 0 })) };
  }

  async function expectRefusal(field, codes, send) {
    const earlier = await holdings();
    await assert.rejects(send(), (error) => {
      assert.ok(codes.includes(error.code), error.message);
      assert.ok(error.details.startsWith(`${field}: `), error.message);
      return true;
    });
    assert.deepEqual(await holdings(), earlier);
  }

  lab.test('the health service says that it serves', async (t) => {
    const health = connect('health');
    t.after(() => health.raw.close());
    assert.deepEqual(await health.Check({ service: '' }), { status: 'SERVING' });
  });

  lab.test('reflection lists and describes the services', async (t) => {
    const reflection = connect('reflection');
    t.after(() => reflection.raw.close());
    const stream = reflection.ServerReflectionInfo();
    const ask = async (request) => {
      stream.write(request);
      return (await once(stream, 'data'))[0];
    };
    const { service } = (await ask({ list_services: '*' })).list_services_response;
    for (const name of ['sluice.v1.IqService', 'sluice.v1.OpsService']) {
      assert.ok(service.some((listed) => listed.name === name), name);
    }
    const described = await ask({ file_containing_symbol: 'sluice.v1.IqService' });
    const [file] = described.file_descriptor_response.file_descriptor_proto;
    assert.ok(file.includes('ReserveAndConfigureConnectionPoint'));
    stream.end();
    await once(stream, 'end');
  });

  lab.test('a context is reserved, filled and released one termination at a time', async () => {
    const core = await reserve();
    const { context_id } = core;
    assert.equal(core.streams[0].local_connection_address.ip, GATEWAY.core);
    const { connection_point: access } = await lab.iq.ReserveAndConfigureConnectionPoint({
      context_id,
      termination: accessTermination(),
    });
    const { ice, tls, sctp, local_connection_address: address } = access.streams[0];
    assert.match(ice.host_candidates[0], new RegExp(` ${address.ip} ${address.port} typ host$`));
    assert.match(tls.fingerprint.value, /^([0-9A-F]{2}:){31}[0-9A-F]{2}$/);
    assert.ok(sctp.port > 0);
    assert.deepEqual((await holdings()).realms.map((realm) => realm.media_ports_used), [1, 1]);

    for (const [{ termination_id }, context_released] of [[access, false], [core, true]]) {
      const reply = await lab.iq.ReleaseTermination({ context_id, termination_id });
      assert.deepEqual(reply, { context_released });
    }
  });

  lab.test('a repeated request id gets the first reply', async () => {
    const first = await reserve({ request_id: 'once' });
    assert.deepEqual(await reserve({ request_id: 'once' }), first);
    await release(first);
  });

  lab.test('a refused TCP connection raises its event', async () => {
    const point = await reserve();
    const remote_connection_address = { ip: '198.51.100.2', port: 9 };
    const stream = { stream_id: 2, remote_connection_address, tcp: { setup: 'TCP_SETUP_ACTIVE' } };
    await lab.iq.ConfigureConnectionPoint({ ...point, termination: { streams: [stream] } });
    const event = await lab.events.first('TCP_ESTABLISHMENT_FAILURE');
    assert.deepEqual([event.context_id, event.stream_id], [point.context_id, 2]);
    await release(point);
  });

  for (const [field, value] of BAD_FIELDS) {
    lab.test(`${field} = ${JSON.stringify(value)} is refused by name`, async () => {
      const point = await reserve();
      const termination = withField(accessTermination(), field, value);
      const codes = [INVALID_ARGUMENT, NOT_FOUND, grpc.status.UNIMPLEMENTED];
      await expectRefusal(`termination.${field}`, codes, () =>
        lab.iq.ReserveAndConfigureConnectionPoint({ context_id: point.context_id, termination }),
      );
      await release(point);
    });
  }

  lab.test('a Configure with one bad stream applies none of them', async () => {
    const point = await reserve();
    const streams = [
      { stream_id: 3, transport: 'TRANSPORT_TCP_MSRP' },
      { stream_id: 2, remote_connection_address: { ip: 'bob.example', port: 2855 } },
    ];
    const field = 'termination.streams[1].remote_connection_address.ip';
    await expectRefusal(field, [INVALID_ARGUMENT], () =>
      lab.iq.ConfigureConnectionPoint({ ...point, termination: { streams } }),
    );
    await release(point);
  });

  lab.test('an unknown context or termination is not found', async () => {
    const point = await reserve();
    await expectRefusal('context_id', [NOT_FOUND], () => release({ context_id: 987654321 }));
    await expectRefusal('termination_id', [NOT_FOUND], () =>
      lab.iq.ReleaseTermination({ context_id: point.context_id, termination_id: 99 }),
    );
    await release(point);
  });

  lab.test('a field of a later version of the API is refused, not ignored', async () => {
    const { path, requestSerialize } = lab.iq.service.ReserveConnectionPoint;
    const field15 = Buffer.from([(15 << 3) | 0, 1]);
    const bytes = Buffer.concat([requestSerialize({ termination: coreTermination() }), field15]);
    const send = promisify(lab.iq.raw.makeUnaryRequest.bind(lab.iq.raw));
    await assert.rejects(send(path, Buffer.from, Buffer.from, bytes), /\b15\b/);
  });
});
