// Metrics, probes and logs, against Debian's Prometheus and promtool.
import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { after, before, it } from 'node:test';

import { STATE_FOLDER } from '../../demo/lab/lab.js';
import { statusOf } from '../../demo/sip/message.js';
import { expectChat, hangUp } from './harness/exchange.js';
import { run } from './harness/probe.js';
import { DEPLOY, get, Prometheus, TARGETS } from './harness/prometheus.js';
import { describeLab, stateFile, until } from './harness/testbed.js';

const SOCKETS = new URL('harness/sip_socket.js', import.meta.url);
const AUDIO = ['v=0', 'o=- 1 1 IN IP4 192.0.2.2', 's=-', 'c=IN IP4 192.0.2.2', 't=0 0']
  .concat('m=audio 4000 RTP/AVP 0', '')
  .join('\r\n');

const probe = (daemon, path, ...options) => get(`${TARGETS[daemon]}${path}`, ...options);

function promtool(words, input) {
  const { status, stdout, stderr } = spawnSync('promtool', words, { input, encoding: 'utf8' });
  assert.equal(status, 0, stdout + stderr);
}

function request(method, user, callId, body = '') {
  const headers = {
    'Via': `SIP/2.0/TCP 192.0.2.2;branch=z9hG4bK${user}`,
    'From': '<sip:alice@ims.example>;tag=a',
    'To': `<sip:${user}@ims.example>`,
    'Call-ID': callId,
    'CSeq': `1 ${method}`,
    'Contact': '<sip:alice@192.0.2.2;transport=tcp>',
  };
  const start = `${method} sip:${user}@ims.example SIP/2.0`;
  return { start, headers: Object.entries(headers), body };
}

function dashboardQueries() {
  const { panels, templating } = JSON.parse(readFileSync(`${DEPLOY}/grafana/sluice.json`, 'utf8'));
  return [
    ...panels.flatMap(({ targets = [] }) => targets.map(({ expr }) => expr)),
    ...templating.list.flatMap(({ query }) => /^label_values\((\w+),/.exec(query)?.[1] ?? []),
  ].map((query) => query.replaceAll('$__rate_interval', '1m').replace(/\$(gateway|alg)/g, '.*'));
}

describeLab('monitoring', ['--workers', '2'], (lab) => {
  const prometheus = new Prometheus();
  let sockets;
  const dial = () => sockets.connect('tcp', '192.0.2.10', 5060);
  before(() => {
    sockets = lab.start('access', SOCKETS).exports;
    return prometheus.start();
  });
  after(() => prometheus.stop());

  it('promtool accepts the config, the rules and both expositions', async () => {
    promtool(['check', 'config', `${DEPLOY}/prometheus/prometheus.yml`]);
    promtool(['test', 'rules', `${DEPLOY}/prometheus/sluice.rules.test.yml`]);
    for (const daemon of Object.keys(TARGETS)) {
      const { status, body } = await probe(daemon, '/metrics');
      assert.equal(status, 200);
      promtool(['check', 'metrics'], body);
    }
  });

  it('each query of the dashboard and the alerts selects series before any call', async () => {
    await prometheus.expect({ 'sum(up)': 2, 'sluice_alg_usable_gateways': 1 });
    const { groups } = await prometheus.api('rules');
    const alerts = groups.flatMap(({ rules }) => rules);
    for (const { name, annotations } of alerts) {
      assert.ok(annotations.summary && annotations.remedy, name);
    }
    const selectors = new Set();
    for (const query of [...alerts.map((alert) => alert.query), ...dashboardQueries()]) {
      await prometheus.query(query);
      const named = query.match(/\b(sluice_\w+|process_\w+|up\b)(\{[^}]*\})?/g);
      assert.ok(named, query);
      for (const selector of named) selectors.add(selector);
    }
    const absent = [...selectors].map(
      (selector, index) => `label_replace(absent(${selector}), "index", "${index}", "", "")`,
    );
    const { result } = await prometheus.api('query', { query: absent.join(' or ') });
    assert.deepEqual(result.map(({ metric }) => [...selectors][metric.index]), []);
  });

  lab.test('Prometheus sees a call while it runs, and after it', async () => {
    const call = await lab.call('libdatachannel');
    await expectChat(call);
    const invite = 'method="INVITE",side="access"';
    await prometheus.expect({
      'sluice_gateway_contexts': 1,
      'sum(sluice_gateway_worker_contexts)': 1,
      'count(sluice_gateway_worker_busy_seconds_total > 0)': 2,
      'sum(sluice_gateway_media_ports{realm="core"})': 1,
      'sluice_gateway_dtls_established_total': 1,
      'sluice_gateway_events_total{type="sctp_established"}': 1,
      'sum(sluice_gateway_commands_total{method=~"Reserve.*",code="OK"})': 2,
      'sum(sluice_gateway_command_duration_seconds_count{method=~"Reserve.*"})': 2,
      'sluice_alg_calls': 1,
      'sluice_alg_calls_answered_total': 1,
      'sluice_alg_gateway_calls': 1,
      'sluice_alg_connections{side="access"}': 1,
      [`sluice_alg_sip_requests_total{${invite},direction="received"}`]: 1,
      [`sluice_alg_sip_responses_total{${invite},direction="sent",class="2xx"} > bool 0`]: 1,
    });
    await hangUp(call);
    await prometheus.expect({
      'sluice_gateway_contexts': 0,
      'sluice_alg_calls': 0,
      'sluice_alg_calls_started_total': 1,
      'sluice_alg_calls_ended_total{cause="bye"}': 1,
      'sum(sluice_alg_calls_ended_total)': 1,
    });
  });

  it('every counter of the gateway is a metric', async () => {
    const { counters } = await lab.ops.GetStatus({});
    const { body } = await probe('sluiced', '/metrics');
    for (const [name, earlier] of Object.entries(counters)) {
      const series = name.startsWith('drop_') ? `drops_total{reason="${name}"}` : `${name}_total`;
      const value = body.split(`\nsluice_gateway_${series} `)[1]?.split('\n')[0];
      assert.ok(Number(value) >= Number(earlier), `${series} is ${value}, after ${earlier}`);
    }
  });

  lab.test('refusals are counted, and a peer cannot make a label', async () => {
    const client = await dial();
    await client.send(request('INVITE', 'nobody', 'refused', 'not SDP'));
    await until('400', async () => statusOf(await client.next()) === 400);
    await client.send({ ...request('INVENTED', 'nobody', 'x'), start: 'INVENTED x:y SIP/2.0' });
    await assert.rejects(lab.ops.GetContext({ context_id: 1 }), /NOT_FOUND/);
    await prometheus.expect({
      'sluice_alg_refusals_total{status="400"}': 1,
      'sluice_alg_calls_ended_total{cause="refused"}': 1,
      'sluice_alg_discards_total{side="access"}': 1,
      'sum(sluice_alg_sip_requests_total{method="other"})': 1,
      'sluice_gateway_commands_total{method="GetContext",code="NOT_FOUND"}': 1,
    });
    await client.close();
  });

  it('a draining gateway is healthy, but neither it nor its ALG is ready', async () => {
    const expectBoth = async (path, status) => {
      for (const daemon of Object.keys(TARGETS)) {
        const matches = async () => (await probe(daemon, path)).status === status;
        await until(`${status} for ${path} of ${daemon}`, matches);
      }
    };
    await lab.ops.UpdateSettings({ settings: { draining: true } });
    await expectBoth('/readyz', 503);
    await expectBoth('/healthz', 200);
    await prometheus.expect({
      'sluice_gateway_draining': 1,
      'sluice_alg_gateway_state{state="draining"}': 1,
    });
    await lab.ops.UpdateSettings({ settings: { draining: false } });
    await expectBoth('/readyz', 200);
  });

  it('a bad request gets its error', async () => {
    assert.equal((await probe('sluiced', '/')).status, 404);
    assert.equal((await probe('sluiced', '/metrics', '-d', 'x')).status, 405);
    assert.equal((await probe('sluiced', '/metrics', '-X', 'NO HTTP')).status, 400);
    assert.equal((await probe('sluiced', `/metrics?${'x'.repeat(9000)}`)).status, 431);
  });

  it('a bad or taken address stops the start, with a remedy', async () => {
    const file = `${STATE_FOLDER}/other.toml`;
    const program = `${process.env.SLUICE_BUILD}/control/alg/sluice-alg`;
    const config = stateFile('sluice-alg.toml').replace(/^(address = ".*:)\d(\d+)"/gm, '$11$2"');
    for (const [address, error] of [
      ['127.0.0.1', /other\.toml:\d+: metrics\.listen: .*; write it like/],
      ['127.0.0.1:65536', /metrics\.listen: is not/],
      ['127.0.0.1:9481', /cannot listen on 127\.0\.0\.1:9481: .*; give metrics\.listen/],
    ]) {
      writeFileSync(file, config.replace('127.0.0.1:9481', address));
      const words = ['netns', 'exec', 'sluice-alg', program, '--config', file];
      const { code, output } = await run('ip', ...words);
      assert.equal(code, 1);
      assert.match(output, error);
    }
  });

  lab.test('JSON logs name a call whose Call-ID is hostile', async () => {
    await prometheus.stop();
    const append = (daemon, level) =>
      writeFileSync(
        `${STATE_FOLDER}/${daemon}.toml`,
        `${stateFile(`${daemon}.toml`)}\n[log]\nlevel = "${level}"\nformat = "json"\n`,
      );
    append('sluiced', 'error');
    append('sluice-alg', 'debug');
    await lab.run('restart-gateway');
    await lab.run('restart-alg');
    const lines = (daemon) =>
      stateFile(`${daemon}.log`)
        .split('\n')
        .slice(0, -1)
        .map((line) => JSON.parse(line));
    const [ready, ...others] = lines('sluiced');
    assert.match(ready.message, /^sluiced ready/);
    assert.deepEqual(others, []);
    await until('the ALG', async () => (await probe('sluice-alg', '/readyz')).status === 200);
    await until('the gateway', () =>
      lab.ops.UpdateSettings({ settings: { log_level: 'debug' } }).catch(() => false),
    );

    const callId = String.raw`a\","level":"forged"}{%v\u0000<b>`;
    const client = await dial();
    const user = lab.newUser();
    await client.send(request('INVITE', user, callId, AUDIO));
    await lab.core.nextCall(user);
    const [{ context_id }] = (await lab.ops.ListContexts({})).contexts;
    await lab.ops.ReleaseContext({ context_id });
    for (const daemon of Object.keys(TARGETS)) {
      const names = (line) => line.call_id === callId && line.context_id === Number(context_id);
      await until(`the call in the log of ${daemon}`, () => lines(daemon).some(names));
      for (const { level } of lines(daemon)) assert.match(level, /^(debug|info|warning|error)$/);
    }
    await client.close();
  });
});
