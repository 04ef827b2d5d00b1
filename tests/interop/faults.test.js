// What the gateway does when its links, its neighbours or its clients fail, and when it is stopped.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import http2 from 'node:http2';
import net from 'node:net';
import { it } from 'node:test';

import grpc from '@grpc/grpc-js';

import { STATE_FOLDER } from '../../demo/lab/lab.js';
import { expectFile, hangUp } from './harness/exchange.js';
import { inside, logOf, metric, Strain } from './harness/strain.js';
import { describeLab, MEGABYTE, until } from './harness/testbed.js';

// Those of the core lie behind its peer, which is the realm's next hop.
const ROUTES = [
  { hop: '198.51.100.2', access: '192.0.2.2', core: '203.0.113.9' },
  { hop: '2001:db8:c::2', access: '2001:db8:a::2', core: '2001:db8:f::9' },
];
const NEXT_HOPS = `next_hop = ${JSON.stringify(ROUTES.map(({ hop }) => hop))}`;
const TIMEOUT = { timeout: 120_000 };
const FLAPS = [
  ['access', 'is set down', 'gateway', 'access0'],
  ['core', 'loses its carrier', 'switch', 'core-gateway'],
];

describeLab('faults', ['--no-daemons'], (lab) => {
  const strain = new Strain(lab, (config) => config.replace('hairpin = true', `$&\n${NEXT_HOPS}`));
  const logs = (text) => until(`"${text}" in the log`, () => logOf('sluiced').includes(text));

  /** A file from the client that is under way, and stays so until `bob` reads again. */
  async function beginFile() {
    const call = await lab.call('libdatachannel');
    await call.bob.stopReading();
    const transfer = expectFile(call.alice, call.bob, 4 * MEGABYTE);
    transfer.catch(() => {});
    await until('data to wait', async () => (await metric('worker_held_bytes')) > 400_000);
    return { ...call, transfer };
  }

  for (const [port, fault, namespace, link] of FLAPS) {
    strain.test(`a file arrives whole though the ${port} link ${fault}`, async (_, t) => {
      const call = await beginFile();
      t.after(() => inside(namespace, `link set ${link} up`));
      await inside(namespace, `link set ${link} down`);
      await call.bob.resumeReading();
      await logs(`port ${port}: the link is down`);
      assert.equal(await metric('port_up'), 1);
      assert.ok((await strain.bytesTaken()) < 4 * MEGABYTE);
      await inside(namespace, `link set ${link} up`);
      await logs(`port ${port}: the link is up`);
      await call.transfer;
      await hangUp(call);
    });
  }

  /** Datagrams go to the core only, so that its kernel has no cause to ask for the gateway. */
  async function expectNewMacToBeFound(mac, prepare = () => {}) {
    const flows = [];
    for (const route of ROUTES) {
      // Even on lo, an IPv6 address cannot be bound until the kernel has got round to it.
      const flag = net.isIPv6(route.core) ? ' nodad' : '';
      await inside('core', `address replace ${route.core} dev lo${flag}`);
      const flow = {};
      for (const side of ['core', 'access']) {
        const remote_connection_address = { ip: route[side], port: 4000 };
        const stream = { transport: 'TRANSPORT_UDP', remote_connection_address };
        Object.assign(flow, await strain.reserve(side, stream, flow.context_id));
        flow[side] = await strain.flows[side].bind(remote_connection_address);
      }
      flows.push(flow);
    }
    const pass = async ({ access, core, address }, text) => {
      await access.send(text, address);
      return core.hasHeard(text);
    };
    const allPass = (text) =>
      Promise.all(flows.map((flow) => until(`"${text}" to pass`, () => pass(flow, text))));
    await allPass('before');
    await prepare();
    await inside('core', `link set eth0 address ${mac}`);
    await allPass('after');
    const { neighbours } = await lab.ops.ListNeighbours({});
    for (const { hop } of ROUTES) assert.equal(neighbours.find(({ ip }) => ip === hop).mac, mac);
    await inside('alg', 'neigh flush all');
    await Promise.all(flows.map((flow) => strain.release(flow)));
  }

  strain.test('a next hop that announces its new MAC is followed', async () => {
    const announce = async (on) => {
      await inside('core', `exec sysctl net.ipv4.conf.eth0.arp_notify=${Number(on)}`);
      await inside('core', `exec sysctl net.ipv6.conf.eth0.ndisc_notify=${Number(on)}`);
      // The gateway's questions then get no answer.
      const flags = ['bcast_flood', 'mcast_flood'].map((flag) => `${flag} ${on ? 'off' : 'on'}`);
      await inside('switch', `link set core-peer type bridge_slave ${flags.join(' ')}`);
    };
    await expectNewMacToBeFound('02:00:00:00:00:a1', () => announce(true));
    await announce(false);
  });

  strain.test('a next hop that changes its MAC in silence is found again', () =>
    expectNewMacToBeFound('02:00:00:00:00:a2'),
  );

  strain.test('requests that stall midway hold no thread', async (expectUnharmed, t) => {
    const createConnection = () => net.connect(`${STATE_FOLDER}/sluiced.sock`);
    const session = http2.connect('http://localhost', { createConnection });
    t.after(() => session.destroy());
    const [{ maxConcurrentStreams }] = await once(session, 'remoteSettings');
    assert.equal(maxConcurrentStreams, 512);
    const { path } = lab.ops.service.GetStatus;
    const headers = { ':method': 'POST', ':path': path, 'content-type': 'application/grpc' };
    const emptyMessage = Buffer.alloc(5);
    const begin = () => {
      const request = session.request({ ...headers, te: 'trailers' }).resume();
      request.write(emptyMessage.subarray(0, 3));
      return request;
    };
    const finish = async (request) => {
      const [trailers] = await once(request.end(emptyMessage.subarray(3)), 'trailers');
      assert.equal(trailers['grpc-status'], '0');
    };
    const requests = Array.from({ length: 300 }, begin);
    await finish(requests.at(-1));
    await expectUnharmed();
    await hangUp(await lab.call('libdatachannel'));
    await finish(requests[0]);
  });

  strain.test('clients that stop reading their captures lose their places', async (_, t) => {
    await Promise.all([1, 2, 3, 4].map(() => strain.stoppedCapture(t)));
    const tryCapture = () => {
      const capture = lab.ops.Capture({}).on('error', () => {});
      const code = once(capture, 'data').then(() => grpc.status.OK, (error) => error.code);
      return code.finally(() => capture.cancel());
    };
    assert.equal(await tryCapture(), grpc.status.RESOURCE_EXHAUSTED);
    const call = await lab.call('libdatachannel');
    await expectFile(call.bob, call.alice, 2 * MEGABYTE);
    await hangUp(call);
    const cut = () => logOf('sluiced').match(/its client read nothing for 15 s/g)?.length >= 4;
    await until('the connections to be closed', cut, 60_000);
    await until('a free place', async () => (await tryCapture()) === grpc.status.OK);
  });

  it('SIGTERM ends each transfer clearly, despite a stopped client', TIMEOUT, async (t) => {
    await strain.stoppedCapture(t);
    const call = await beginFile();
    const [idle, slow, stuck] = [await strain.pipe(), await strain.pipe(), await strain.pipe()];
    await idle.core.read();
    for (const { access } of [slow, stuck]) await access.flood();
    // The file's 400,000 bytes, and at least 448 KiB in each flooded pipe.
    await until('full buffers', async () => (await metric('worker_held_bytes')) > 1_300_000);
    const accepted = await strain.bytesTaken(slow.context_id);

    const exit = once(strain.gateway, 'exit');
    strain.gateway.kill('SIGTERM');
    assert.equal((await idle.core.outcome()).ending, 'FIN');
    await slow.core.read();
    const { received, ...end } = await slow.core.outcome();
    assert.deepEqual(end, { ending: 'FIN', intact: true });
    assert.ok(received >= accepted, `${received} of ${accepted} bytes arrived`);
    assert.deepEqual(await exit, [0, null]);
    // Only a write shows a reset that lies behind unread data.
    await stuck.core.flood();
    assert.match((await stuck.core.outcome()).ending, /ECONNRESET|EPIPE/);
    await call.bob.resumeReading();
    await Promise.all([call.alice.disconnected(), call.bob.disconnected()]);
    await assert.rejects(call.transfer, /closed/);

    await strain.stopFlows();
    await strain.startGateway();
    assert.deepEqual([await call.caller.ended(), await call.callee.ended()], ['BYE', 'BYE']);
    await strain.expectRecovery();
    await lab.idle();
  });
});
