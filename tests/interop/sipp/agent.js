// One SIPp process: collects the steps of its scenario, and runs it in a namespace of the lab.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { readFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

import { until } from '../harness/testbed.js';

const NETWORKS = { access: '192.0.2', core: '198.51.100' };
const TIMEOUT_S = 30;

const quote = (text) => `"${text.replace(/[&<>"]/g, (c) => `&#${c.charCodeAt(0)};`)}"`;

export class Agent {
  #steps = [];
  #variables = new Set();
  #folder;
  #process;

  constructor(side, port = 5060) {
    Object.assign(this, { side, port, ip: `${NETWORKS[side]}.2` });
  }

  /** Whether it begins by waiting. */
  get listens() {
    return this.#steps[0].startsWith('<recv');
  }

  send(lines, body = []) {
    const text = [...lines, 'Content-Length: [len]', '', ...body].join('\n');
    this.#steps.push(`<send><![CDATA[\n${text}\n]]></send>`);
  }

  /**
   * Expects a method or a status. The patterns are POSIX ones. Each of `keep` sets a variable to
   * its first group, which `label` also puts into the result of `run`.
   */
  receive(what, { has = [], lacks = [], keep = {}, label, routes = false } = {}) {
    const ereg = (pattern, check, to = 'unused') =>
      `<ereg regexp=${quote(pattern)} search_in="msg" ${check}="true" assign_to="${to}"/>`;
    const names = Object.keys(keep);
    names.forEach((name) => this.#variables.add(name));
    const actions = [
      ...has.map((pattern) => ereg(pattern, 'check_it')),
      ...lacks.map((pattern) => ereg(pattern, 'check_it_inverse')),
      ...names.map((name) => ereg(keep[name], 'check_it', `unused,${name}`)),
      ...(label ? names.map((name) => `<log message="${label} ${name} [$${name}]"/>`) : []),
    ];
    if (actions.length > 0) this.#variables.add('unused');
    const kind = typeof what === 'number' ? 'response' : 'request';
    this.#steps.push(
      `<recv ${kind}="${what}" rrs="${routes}"><action>\n${actions.join('\n')}\n</action></recv>`,
    );
  }

  /** Resolves once SIPp has its socket. */
  async start(callId) {
    this.#folder = mkdtempSync(join(tmpdir(), 'sluice-sipp-'));
    const scenario = [
      ...['<?xml version="1.0"?>', '<scenario name="sluice">', ...this.#steps],
      ...[...this.#variables].map((name) => `<Reference variables="${name}"/>`),
      '</scenario>',
    ];
    writeFileSync(join(this.#folder, 'scenario.xml'), scenario.join('\n'));
    const options = [
      `-sf scenario.xml -i ${this.ip} -p ${this.port} -m 1 -r 100 -cid_str ${callId} -nostdin -nd`,
      `-default_behaviors abortunexp -timeout ${TIMEOUT_S}s -timeout_error`,
      '-trace_err -error_file errors -trace_logs -log_file values -trace_msg -message_file trace',
      `${NETWORKS[this.side]}.10:5060`,
    ].flatMap((words) => words.split(' '));
    this.#process = spawn('ip', ['netns', 'exec', `sluice-${this.side}`, 'sipp', ...options], {
      cwd: this.#folder,
      stdio: 'ignore',
    });
    this.exited = once(this.#process, 'exit');
    const socket = `:${this.port.toString(16).toUpperCase()} `;
    await until('SIPp to listen', async () => {
      if (this.#process.exitCode !== null) return true;
      const sockets = await readFile(`/proc/${this.#process.pid}/net/udp`, 'utf8').catch(() => '');
      return sockets.includes(socket);
    });
  }

  /** What the labelled steps have kept so far. */
  values() {
    const values = {};
    for (const [, label, name, value] of this.#read('values').matchAll(/^(\S+) (\S+) (.*)$/gm)) {
      (values[label] ??= {})[name] = value;
    }
    return values;
  }

  async finish() {
    const [code] = await this.exited;
    if (code === 0) return this.values();
    const report = `${this.#read('errors')}\n${this.#read('trace').slice(-3000)}`;
    throw new Error(`SIPp at ${this.ip}:${this.port} ended with ${code}:\n${report}`);
  }

  async stop() {
    if (!this.#process) return;
    this.#process.kill('SIGKILL');
    await this.exited;
    rmSync(this.#folder, { recursive: true });
  }

  #read(name) {
    const path = join(this.#folder, name);
    return existsSync(path) ? readFileSync(path, 'utf8') : '';
  }
}

let calls = 0;

/** Plays the agents' scenarios as one call, and resolves to all their labelled values. */
export async function run(agents, meanwhile = async () => {}) {
  const callId = `sipp-${++calls}`;
  try {
    await Promise.all(agents.filter((one) => one.listens).map((one) => one.start(callId)));
    for (const agent of agents.filter((one) => !one.listens)) await agent.start(callId);
    const results = await Promise.all([...agents.map((agent) => agent.finish()), meanwhile()]);
    return Object.assign({}, ...results);
  } finally {
    await Promise.all(agents.map((agent) => agent.stop()));
  }
}
