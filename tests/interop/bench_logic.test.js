// The benchmark's reasoning, on made-up runs: nothing here is timed.
import assert from 'node:assert/strict';
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { it } from 'node:test';

import { allAsText, runAll } from '../../bench/all.js';
import { readArguments } from '../../bench/arguments.js';
import { alternate, climb, descend, Group } from '../../bench/rates.js';
import { asText, figuresOfReport } from '../../bench/ratio_views.js';
import { REGISTRY } from '../../bench/registry.js';
import { makeReport, objectionTo } from '../../bench/report.js';
import { SCENARIOS } from '../../bench/scenarios.js';
import { limitOf } from '../../bench/zero_loss.js';

/** One second in which `rate` units cost `us` each. */
function runOf(us, rate, more = {}) {
  const process = (us * rate) / 1e6;
  const cpu = { wall: 1, process, interrupts: 0, idle: 1 - process, foreign: 0 };
  const counts = { sent: rate, verified: rate, relayed: rate, packets: rate };
  return { ...counts, seconds: 1, cpu, background: 0, ...more };
}

/** A target that carries up to `most`, and the trials that it was given. */
function fakeTarget(most, busyAt = (rate) => rate / most) {
  const tried = [];
  const trial = async (target, rate) => {
    tried.push(`${target} ${rate}`);
    return rate > most ? { overload: 'too much' } : { run: { rate }, busy: busyAt(rate) };
  };
  return { trial, tried };
}

it('the probe halves a rate until it is carried, but not for ever', async () => {
  const { rate, ceiling } = await descend(fakeTarget(3000).trial, 'peer', 8000);
  assert.deepEqual({ rate, ceiling }, { rate: 2000, ceiling: 4000 });
  await assert.rejects(descend(fakeTarget(0).trial, 'peer', 8000), /no figure for peer.*too much/);
});

it('the probe climbs to the busy share that it aims at, and keeps no overload', async () => {
  const [from, aim] = [{ rate: 1000, busy: 0.1 }, { busy: 0.8, steps: 3 }];
  assert.equal((await climb(fakeTarget(10000).trial, 'memif', from, aim)).rate, 8000);
  const weakGenerator = fakeTarget(5000, (rate) => rate / 10000);
  assert.equal((await climb(weakGenerator.trial, 'memif', from, aim)).rate, 4000);
  const dearWakeUps = fakeTarget(Infinity, (rate) => 0.09 + rate / 1e5);
  assert.equal((await climb(dearWakeUps.trial, 'memif', from, aim)).rate, 71000);
});

it('a peer that is busy at any rate is pushed on until it gives way', async () => {
  const { trial } = fakeTarget(2500, () => 0.9);
  const from = { rate: 1000, busy: 0.9 };
  assert.equal((await climb(trial, 'peer', from, { busy: 0.8, steps: 5 })).rate, 1000);
  const pushed = await climb(trial, 'peer', from, { busy: 0.8, steps: 5, regardless: true });
  assert.equal(pushed.rate, 2400);
});

it('targets take turns', async () => {
  const { trial, tried } = fakeTarget(100);
  await alternate(trial, [new Group(['peer', 'veth'], 10), new Group(['memif'], 90)], 2);
  const round = ['peer 10', 'veth 10', 'memif 90'];
  assert.deepEqual(tried, [...round, ...round]);
});

it('overload lowers the rate of all in a group, unless the user chose it', async () => {
  const [weak, strong] = [fakeTarget(800).trial, fakeTarget(5000).trial];
  const trial = (target, rate) => (target === 'peer' ? weak : strong)(target, rate);
  const group = new Group(['veth', 'peer'], 1000);
  await alternate(trial, [group], 1);
  assert.deepEqual(group.runs, { veth: [{ rate: 700 }], peer: [{ rate: 700 }] });
  await assert.rejects(alternate(trial, [new Group(['peer'], 1000, true)], 1), /lower --rate/);
});

it('a run that falls behind, loses, queues or is disturbed gives no cost', () => {
  const disturbed = { wall: 1, process: 0.1, interrupts: 0, idle: 0.4, foreign: 0.5 };
  assert.equal(objectionTo(runOf(10, 1000), 1000), null);
  assert.match(objectionTo(runOf(10, 900), 1000), /900 relayed a second/);
  assert.match(objectionTo(runOf(10, 900, { offered: 900 }), 1000), /the generator offered/);
  assert.match(objectionTo(runOf(10, 1000, { lost: 1 }), 1000), /1 lost/);
  assert.match(objectionTo(runOf(10, 1000, { latency_us: { p50: 2e5 } }), 1000), /latency/);
  assert.match(objectionTo(runOf(10, 1000, { cpu: disturbed }), 1000), /other processes/);
});

it('ratios are of median rounds at one rate, and those under load stand apart', () => {
  const rounds = (rate, ...costs) => costs.map((us) => runOf(us, rate));
  const runs = {
    peer: rounds(1000, 90, 20, 30),
    veth: rounds(1000, 10, 11, 5),
    memif: rounds(1000, 1, 3, 2),
    bare: rounds(1000, 0.5, 0.5, 0.5),
  };
  const loaded = [{ rate: 9000, runs: { memif: rounds(9000, 0.3), bare: rounds(9000, 0.2) } }];
  const load = { name: 'rtp', calls: 10, rate: 1000, seconds: 1 };
  const report = makeReport(SCENARIOS.get('rtp'), load, runs, loaded);
  assert.deepEqual(
    figuresOfReport(report).map(({ name, value }) => [name, value]),
    [
      ['Same wire', 3],
      ['memif', 15],
      ['Cost over bare forwarding', 4],
      ['memif, under load', 100],
      ['Cost over bare forwarding, under load', 1.5],
    ],
  );
  const text = asText(report);
  assert.match(text, /^memif: 15x \(goal 70x, missed\)$/m);
  assert.match(text, /under load: 1.5x \(goal at most 2.5x\)$/m);
  assert.match(text, /NIC-like path[^]*without its kernel module/);
});

it('a zero-loss rate is limited by what failed just above it', () => {
  const trial = (rate, limit) => ({ rate, passed: !limit, limit });
  assert.equal(limitOf([trial(80, 'generator'), trial(40), trial(60, 'loss'), trial(50)]), 'loss');
  assert.equal(limitOf([trial(80)]), 'ceiling');
});

it('all means every scenario but the soak, and takes no load of its own', () => {
  const { jobs } = readArguments(['all', '--quick'], REGISTRY);
  const measuring = [...REGISTRY.keys()].filter((name) => name !== 'soak');
  assert.deepEqual(jobs.map(({ name }) => name), measuring);
  assert.throws(() => readArguments(['all', '--rate=5'], REGISTRY), /for one scenario/);
  assert.throws(() => readArguments(['rtp', '--out=x'], REGISTRY), /--out is for all/);
});

it('all goes on after a failure, and its report keeps a message as text', async (t) => {
  const out = mkdtempSync(`${tmpdir()}/sluice-bench-`);
  t.after(() => rmSync(out, { recursive: true }));
  const job = (name, run) => ({
    name,
    wanted: { progress() {} },
    scenario: {
      summary: name,
      run,
      asText: () => 'the table',
      figures: () => [2, 8].map((goal) => ({ name: 'gain', value: 4, unit: 'x', goal })),
      plots: () => [{ title: 'Costs', rows: [{ label: 'ours', values: [1, 10, 100] }] }],
    },
  });
  const broken = job('broken', () => Promise.reject(new Error('<script>no</script>')));
  const suite = await runAll([broken, job('sound', async () => ({ notes: [] }))], out, true);

  assert.match(allAsText(suite, out), /Goals met: 1. Goals missed: 1. Scenarios failed: 1.$/m);
  const { scenarios } = JSON.parse(readFileSync(`${out}/report.json`, 'utf8'));
  assert.deepEqual(scenarios[1].figures.map(({ met }) => met), [true, false]);
  const page = readFileSync(`${out}/report.html`, 'utf8');
  assert.ok(!page.includes('<script') && page.includes('&#60;script&#62;no'));
  assert.match(page, /NIC-like path.*without its kernel module/);
  const [one, ten, hundred] = [...page.matchAll(/<circle cx="(\d+)"/g)].map(([, x]) => Number(x));
  assert.ok(one < ten && ten - one === hundred - ten, 'the axis is logarithmic');
});
