// A lab whose gateway is put under strain: what it holds, and the loads that it gets.
import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, openSync, readFileSync, writeFileSync } from 'node:fs';
import { after, before } from 'node:test';

import { STATE_FOLDER, until } from '../../../demo/lab/lab.js';
import { expectChat, hangUp } from './exchange.js';
import { connect } from './grpc.js';
import { run } from './probe.js';
import { PEER, stateFile } from './testbed.js';

const SLUICED = `${process.env.SLUICE_BUILD}/control/gateway/sluiced`;
const CONFIG = `${STATE_FOLDER}/sluiced.toml`;

export const logOf = (daemon) => stateFile(`${daemon}.log`);

/** `words` are the arguments of ip, or of a program if they start with "exec". */
export async function inside(namespace, words) {
  const [first, ...rest] = words.split(' ');
  const name = `sluice-${namespace}`;
  const start = first === 'exec' ? ['netns', 'exec', name] : ['-n', name, first];
  const { code, output } = await run('ip', ...start, ...rest);
  assert.equal(code, 0, output);
  return output;
}

/** The sum over all series of one of the gateway's metrics. */
export async function metric(name) {
  const text = await inside('gateway', 'exec curl -s --noproxy * http://127.0.0.1:9480/metrics');
  const series = [...text.matchAll(new RegExp(`^sluice_gateway_${name}(?:{.*})? (.*)$`, 'gm'))];
  assert.ok(series.length > 0, `no ${name} in ${text.slice(0, 200)}`);
  return series.reduce((sum, [, value]) => sum + Number(value), 0);
}

/** For a suite of describeLab with --no-daemons. `edit` changes the gateway's config. */
export class Strain {
  /** The running sluiced, which is our child so that its exit status shows. */
  gateway;
  /** flows.js on each side. */
  flows = {};
  #lab;

  constructor(lab, edit) {
    this.#lab = lab;
    before(async () => {
      writeFileSync(CONFIG, edit(readFileSync(CONFIG, 'utf8')));
      for (const side of Object.keys(PEER)) {
        this.flows[side] = lab.start(side, new URL('flows.js', import.meta.url)).exports;
      }
      await this.startGateway();
      await this.startAlg();
    });
    after(() => this.gateway?.kill('SIGKILL'));
  }

  async startAlg() {
    await this.#lab.run('restart-alg');
    await this.#algReady();
  }

  async #algReady() {
    const probe = 'exec curl -si --noproxy * http://127.0.0.1:9481/readyz';
    await until('the ALG to be ready', async () => / 200 /.test(await inside('alg', probe)));
  }

  async startGateway() {
    const log = openSync(`${STATE_FOLDER}/sluiced.log`, 'w');
    const command = ['netns', 'exec', 'sluice-gateway', SLUICED, '--config', CONFIG];
    this.gateway = spawn('ip', command, { stdio: ['ignore', log, log] });
    closeSync(log);
    const ready = () => logOf('sluiced').includes('sluiced ready');
    await until(() => `sluiced to start: ${logOf('sluiced')}`, ready, 60_000);
    for (const name of ['iq', 'ops']) {
      this.#lab[name].raw.close();
      this.#lab[name] = connect(name);
    }
  }

  /**
   * A test beside a chat that must work before, whenever `body` calls its first argument, and
   * after. A new call must then work, and the gateway must hold nothing.
   */
  test(name, body) {
    this.#lab.test(name, async (t) => {
      const bystander = await this.#lab.call('libdatachannel');
      const expectUnharmed = () => expectChat(bystander);
      await expectUnharmed();
      try {
        await body(expectUnharmed, t);
      } finally {
        await this.stopFlows();
      }
      await expectUnharmed();
      await hangUp(bystander);
      await this.expectRecovery();
    });
  }

  async stopFlows() {
    await Promise.all(Object.values(this.flows).map((flows) => flows.stop()));
  }

  async expectRecovery(client = 'libdatachannel') {
    await this.#algReady();
    const call = await this.#lab.call(client);
    await expectChat(call);
    await hangUp(call);
    for (const name of ['worker_held_bytes', 'worker_packet_buffers']) {
      await until(`${name} to be 0`, async () => (await metric(name)) === 0);
    }
  }

  async reserve(realm, stream, context_id = 0) {
    const termination = { realm, streams: [{ stream_id: 1, ...stream }] };
    const request = { context_id, termination };
    const { connection_point } = await this.#lab.iq.ReserveAndConfigureConnectionPoint(request);
    return { ...connection_point, address: connection_point.streams[0].local_connection_address };
  }

  release({ context_id }) {
    return this.#lab.iq.ReleaseTermination({ context_id, all_terminations: true });
  }

  /** A context that forwards TCP, with its peers `access` and `core` of flows.js. */
  async pipe() {
    const pipe = {};
    for (const [side, ip] of Object.entries(PEER)) {
      const stream = {
        transport: 'TRANSPORT_TCP',
        remote_connection_address: { ip, port: 9 },
        tcp: { setup: 'TCP_SETUP_PASSIVE' },
      };
      const { context_id, address } = await this.reserve(side, stream, pipe.context_id);
      Object.assign(pipe, { context_id, [side]: await this.flows[side].connect(address) });
    }
    return pipe;
  }

  /** The most that a stream of that context, or of any, has passed on. */
  async bytesTaken(id) {
    const { contexts } = await this.#lab.ops.ListContexts({});
    const streams = contexts
      .filter(({ context_id }) => context_id === (id ?? context_id))
      .flatMap((context) => context.terminations)
      .flatMap((termination) => termination.streams);
    return Math.max(...streams.map((stream) => stream.rx_bytes));
  }

  /** A sluicectl that captures every frame, and that is then stopped until the test ends. */
  async stoppedCapture(t) {
    const program = `${process.env.SLUICE_BUILD}/control/ctl/sluicectl`;
    const gateway = ['--gateway', `unix:${STATE_FOLDER}/sluiced.sock`];
    const limits = ['--seconds', '3600', '--count', '10000000'];
    const child = spawn(program, [...gateway, 'capture', ...limits, '--output', '-'], {
      stdio: ['ignore', 'pipe', 'ignore'],
    });
    t.after(() => child.kill('SIGKILL'));
    await once(child.stdout, 'data');
    child.kill('SIGSTOP');
  }
}
