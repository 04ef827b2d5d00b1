// A lab with its peers, for one suite of tests.
import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { after, before, describe, it } from 'node:test';

import { Lab, SECOND_ALG, STATE_FOLDER, until } from '../../../demo/lab/lab.js';
import { chatOf } from './exchange.js';
import { connect, EventLog } from './grpc.js';
import { Kamailio, PEER_BEHIND_KAMAILIO } from './kamailio.js';

export { until };
export const GATEWAY = { access: '192.0.2.1', core: '198.51.100.1' };
export const SECOND_GATEWAY = { access: '192.0.2.3', core: '198.51.100.3' };
export const PEER = { access: '192.0.2.2', core: '198.51.100.2' };
export const MEGABYTE = 1_000_000;

export const stateFile = (name) => readFileSync(`${STATE_FOLDER}/${name}`, 'utf8');

const TIMEOUT_MS = 120_000;
const SECOND_SOCKET = `unix:${STATE_FOLDER}/sluiced2.sock`;
const MODULES = {
  core: '../../../demo/peers/core.js',
  anchor: 'anchor.js',
  baresip: 'baresip.js',
  browser: '../../../demo/peers/browser.js',
  channelClient: 'channel_client.js',
  channelCore: 'channel_core.js',
  datagrams: 'datagrams.js',
  handset: 'handset.js',
  libdatachannel: 'libdatachannel.js',
  probe: 'probe.js',
  proxy: '../../../demo/peers/proxy.js',
};

const defaultCore = (options) => (options.includes('--instances') ? 'proxy' : 'core');

class Testbed extends Lab {
  /** The core peer: see demo/peers/core.js. */
  core;
  /** Only in a suite that asks for it. */
  kamailio;
  iq;
  ops;
  /** Those of the second instance, if there is one. */
  iq2;
  ops2;
  /** The gateway's events since the running test began. */
  events;
  #shared = new Map();
  #calls = 0;

  async open(options, { kamailio = false, core = defaultCore(options) } = {}) {
    await this.up(...options);
    this.iq = connect('iq');
    this.ops = connect('ops');
    if (this.controls().includes('ctl2')) {
      this.iq2 = connect('iq', SECOND_SOCKET);
      this.ops2 = connect('ops', SECOND_SOCKET);
    }
    if (core) this.core = this.startPeer('core', core).exports;
    await this.core?.listen(kamailio ? PEER_BEHIND_KAMAILIO : {});
    if (kamailio) this.kamailio = await Kamailio.start();
  }

  async down() {
    for (const service of [this.iq, this.ops, this.iq2, this.ops2]) service?.raw.close();
    await this.kamailio?.stop();
    await super.down();
  }

  /** A process of its own, where the methods below share one among the suite's tests. */
  startPeer(side, name) {
    return this.start(side, new URL(MODULES[name], import.meta.url));
  }

  /** `name` is "chromium", "firefox" or "libdatachannel". */
  client(name) {
    return this.#once(name, async () => {
      if (name === 'libdatachannel') return this.startPeer('access', name).exports;
      const browser = this.startPeer('access', 'browser').exports;
      await browser.launch(name);
      return browser;
    });
  }

  /** A fresh one, in the core peer's place behind Kamailio. */
  baresip(options) {
    return this.#once('baresip', () => this.startPeer('core', 'baresip').exports).start(options);
  }

  probe(side) {
    return this.#once(side, () => this.startPeer(side, 'probe').exports);
  }

  /** A name to call that no other call of this lab has. */
  newUser() {
    return `user${++this.#calls}`;
  }

  /** Places a call that the core answers. Its media may not be up yet. */
  async dial(client, options = {}, answerOptions = {}) {
    const user = this.newUser();
    const caller = await (typeof client === 'string' ? await this.client(client) : client).call(
      user,
      options,
    );
    const answered = caller.answered();
    const callee = await Promise.race([this.core.nextCall(user), answered]);
    await callee.answer(answerOptions);
    return { caller, callee, client: caller, core: callee, ...(await answered) };
  }

  /** Likewise, and waits for the first chat: `alice` is its client end, `bob` its core end. */
  async call(...args) {
    const call = await this.dial(...args);
    return { ...call, ...(await chatOf(call)) };
  }

  /** A new user of that client, who has registered. */
  async register(client, password, url) {
    const user = this.newUser();
    return { user, phone: await (await this.client(client)).register(user, password, url) };
  }

  /** Likewise, at the second instance. */
  registerAtSecond(client) {
    return this.register(client, undefined, SECOND_ALG);
  }

  /** A client calls what `register` or `registerAtSecond` gave. The SDP is the caller's leg's. */
  async callClient(client, { user, phone }, options = {}, answerOptions = {}) {
    const caller = await (await this.client(client)).call(user, options);
    const answered = caller.answered();
    const callee = await Promise.race([phone.nextCall(), answered]);
    await callee.answer(answerOptions);
    return { user, caller, callee, ends: [caller, callee], ...(await answered) };
  }

  /** The core calls what `register` gave, which answers. The SDP is that of the core's leg. */
  async callFromCore({ user, phone }, options = {}, answerOptions = {}) {
    const core = await this.core.call(user, options);
    const answered = core.answered();
    const client = await Promise.race([phone.nextCall(), answered]);
    await client.answer(answerOptions);
    return { client, core, ...(await answered) };
  }

  async counter(name, control = 'ctl') {
    const { counters } = await this[control]('status');
    assert.ok(name in counters, `there is no counter ${name}`);
    return Number(counters[name]);
  }

  /** Runs `action`, and waits for each named counter to rise. */
  async expectRise(names, action) {
    const read = () => Promise.all([names].flat().map((name) => this.counter(name)));
    const earlier = await read();
    const result = await action();
    await until(`${names} to rise`, async () => (await read()).every((n, i) => n > earlier[i]));
    return result;
  }

  /** Runs `action`, and resolves to how far the resident size of a daemon rose, in bytes. */
  async memoryGrowth(daemon, action) {
    const pid = Number(stateFile(`${daemon}.pid`));
    const size = () => {
      const status = readFileSync(`/proc/${pid}/status`, 'utf8');
      assert.match(status, new RegExp(`^Name:\\s+${daemon}$`, 'm'));
      return 1024 * /^VmRSS:\s+(\d+) kB/m.exec(status)[1];
    };
    const sizes = [size()];
    const sampler = setInterval(() => sizes.push(size()), 50);
    try {
      await action();
    } finally {
      clearInterval(sampler);
    }
    return Math.max(...sizes, size()) - sizes[0];
  }

  /** A test, after which no gateway may hold a context or a port. */
  test(name, body, timeoutMs = TIMEOUT_MS) {
    it(name, async (t) => {
      this.events = await EventLog.watch(this.iq);
      let timer;
      const timeout = new Promise((resolve, reject) => {
        timer = setTimeout(reject, timeoutMs, new Error(`no end after ${timeoutMs} ms`));
      });
      try {
        await Promise.race([body(t), timeout]);
        await this.idle();
        const { realms } = await this.iq.AuditCapacity({});
        assert.deepEqual(realms.filter(({ ports }) => ports.used > 0), []);
      } catch (error) {
        await this.#reportAndClear().catch((cause) => console.error(cause.message));
        throw error;
      } finally {
        clearTimeout(timer);
        this.events.stop();
      }
    });
  }

  /** Shows what a failed test left, and keeps that from failing the next one. */
  async #reportAndClear() {
    console.error(this.logTails());
    if (this.kamailio) console.error(this.kamailio.log.slice(-15).join('\n'));
    for (const control of this.controls()) {
      console.error(await this.run(control, 'status'));
      for (const { context_id } of (await this[control]('context', 'list')).contexts) {
        console.error(await this.run(control, 'context', 'show', context_id));
        const iq = control === 'ctl' ? this.iq : this.iq2;
        await iq.ReleaseTermination({ context_id, all_terminations: true });
      }
    }
  }

  #once(key, create) {
    if (!this.#shared.has(key)) this.#shared.set(key, create());
    return this.#shared.get(key);
  }
}

/**
 * A suite with a fresh lab. `options` are those of `scripts/lab up`. With `{ kamailio: true }` as
 * `peers`, Kamailio is the ALG's next hop and the core peer is behind it. With `{ core: false }`
 * there is no core peer, and with `{ core: 'anchor' }` it is anchor.js. With `--instances` the
 * default is demo/peers/proxy.js.
 */
export function describeLab(name, options, body, peers) {
  describe(name, () => {
    const lab = new Testbed();
    before(() => lab.open(options, peers), { timeout: TIMEOUT_MS });
    after(() => lab.down(), { timeout: TIMEOUT_MS });
    body(lab);
  });
}
