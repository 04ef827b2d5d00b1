// The lab's metrics: as the daemons serve them, and as Debian's Prometheus has scraped them.
import assert from 'node:assert/strict';
import { execFile, execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';

import { STATE_FOLDER, until } from '../../../demo/lab/lab.js';

export const DEPLOY = fileURLToPath(new URL('../../../deploy', import.meta.url));
/** As the ALG's namespace reaches them, once Prometheus has started there. */
export const TARGETS = { 'sluiced': '203.0.113.1:9480', 'sluice-alg': '127.0.0.1:9481' };
const SERVER = '127.0.0.1:9090';
const IN_LAB = ['netns', 'exec', 'sluice-alg'];

/** `options` are curl's. The status is 0 if there was no response. */
export async function get(url, ...options) {
  const words = [...IN_LAB, 'curl', '-s', '--noproxy', '*', '-m', '20', '-w', '%{http_code}'];
  const running = promisify(execFile)('ip', [...words, ...options, url], { maxBuffer: 1e7 });
  const { stdout } = await running.catch((failure) => failure);
  return { status: Number(stdout.slice(-3)), body: stdout.slice(0, -3) };
}

function plugManagementLink() {
  const ip = (words) => execFileSync('ip', words.split(' '));
  ip('-n sluice-alg link add watch type veth peer name watch netns sluice-gateway');
  for (const [namespace, host] of Object.entries({ 'sluice-gateway': 1, 'sluice-alg': 2 })) {
    ip(`-n ${namespace} address add 203.0.113.${host}/30 dev watch`);
    // The gateway's kernel must stay silent on the ports that DPDK owns.
    ip(`netns exec ${namespace} sysctl -qw net.ipv4.conf.all.arp_ignore=1`);
    ip(`-n ${namespace} link set watch up`);
  }
}

export class Prometheus {
  #process;
  #log = '';

  /** With the example config and the rules of deploy/. */
  async start() {
    plugManagementLink();
    const config = readFileSync(`${DEPLOY}/prometheus/prometheus.yml`, 'utf8')
      .replace('scrape_interval: 15s', 'scrape_interval: 1s')
      .replace('sluice.rules.yml', `${DEPLOY}/prometheus/sluice.rules.yml`)
      .replace('127.0.0.1:9480', TARGETS.sluiced);
    writeFileSync(`${STATE_FOLDER}/prometheus.yml`, config);
    const options = [
      `--config.file=${STATE_FOLDER}/prometheus.yml`,
      `--storage.tsdb.path=${STATE_FOLDER}/prometheus`,
      `--web.listen-address=${SERVER}`,
    ];
    this.#process = spawn('ip', [...IN_LAB, 'prometheus', ...options]);
    this.#process.stderr.on('data', (text) => (this.#log += text));
    const ready = async () => (await get(`${SERVER}/-/ready`)).status === 200;
    await until(() => `Prometheus, which says ${this.#log}`, ready, 60_000);
  }

  async stop() {
    if (this.#process?.kill('SIGKILL')) await once(this.#process, 'exit');
  }

  async api(path, parameters = {}) {
    const { body } = await get(`${SERVER}/api/v1/${path}?${new URLSearchParams(parameters)}`);
    const { status, data } = JSON.parse(body);
    assert.equal(status, 'success', `${JSON.stringify(parameters)}: ${body}`);
    return data;
  }

  /** Resolves to the value of each series. */
  async query(query) {
    return (await this.api('query', { query })).result.map(({ value }) => Number(value[1]));
  }

  /** Waits until each query gives one series, with that value. */
  async expect(values) {
    for (const [query, expected] of Object.entries(values)) {
      let found;
      const matches = async () => String((found = await this.query(query))) === String(expected);
      await until(() => `${query} to be ${expected}, not [${found}]`, matches, 40_000);
    }
  }
}
