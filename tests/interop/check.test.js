import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { chmodSync, readFileSync, writeFileSync } from 'node:fs';
import { basename } from 'node:path';
import { describe, it } from 'node:test';
import { fileURLToPath } from 'node:url';

import { CPU, FakeHost, NICS, PCI } from './harness/fake_host.js';
import { run } from './harness/probe.js';

const SLUICED = `${process.env.SLUICE_BUILD}/control/gateway/sluiced`;
const ALG = `${process.env.SLUICE_BUILD}/control/alg/sluice-alg`;
const example = (name) =>
  readFileSync(new URL(`../../deploy/${name}.toml`, import.meta.url), 'utf8');
const [NIC] = NICS;

/** Resolves to the findings that are not "ok". Without capabilities, so that file modes count. */
async function check(host, config, program = SLUICED, options = ['--sysroot', host.root]) {
  const file = `${host.root}/config.toml`;
  writeFileSync(file, config);
  const command = [program, '--check', '--json', '--config', file, ...options];
  const { code, output } = await run(
    'setpriv',
    '--bounding-set=-all',
    '--inh-caps=-all',
    ...command,
  );
  const { errors, warnings, findings } = JSON.parse(output);
  const faults = findings.filter(({ severity }) => severity !== 'ok');
  assert.equal(faults.length, errors + warnings);
  assert.equal(code, faults.some(({ severity }) => severity === 'error') ? 1 : 0);
  return faults.map(
    ({ severity, topic, text, remedy }) => `${severity} ${topic}: ${text}; ${remedy}`,
  );
}

function assertFindings(findings, ...patterns) {
  assert.equal(findings.length, patterns.length, findings.join('\n'));
  patterns.forEach((pattern, index) => assert.match(findings[index], pattern));
}

const siblings = (host, cpu, list) =>
  host.write(`${CPU}/cpu${cpu}/topology/thread_siblings_list`, list);

// What is done to a good host, and the one finding that follows.
const FAULTS = [
  [(h) => h.write('proc/cpuinfo', 'flags : vaes pclmulqdq avx2'), /^warning cpu: .*lacks aes;/],
  [(h) => h.write(`${CPU}/online`, '0-2,4-7'), /^error cpu: CPU 3 is not there/],
  [(h) => h.write(`${CPU}/isolated`, '3'), /^warning isolation: .* CPU 2; .*--cpus 2,3/],
  [(h) => siblings(h, 2, '2-3'), /^warning smt: .*2 and 3 share a core/],
  [(h) => siblings(h, 2, '0,2'), /^warning smt: .*add CPU 0 to isolcpus/],
  [(h) => h.pages(undefined, 50, 10), /^error hugepages: 20 MB are free.*--hugepages 240$/],
  [(h) => h.pages(0, 0, 0), /^warning numa: node 0 has 0 MB/],
  [(h) => h.write('proc/self/status', 'CapEff:\t00'), /^error memlock: we may lock 8 MB/],
  [(h) => h.remove(`${PCI}/${NIC}`), /^error driver: port access: there is no PCI device/],
  [(h) => h.write(`${PCI}/${NIC}/class`, '0x010802'), /^error driver: .*no network controller/],
  [(h) => h.bind(NIC, 'ice'), /^error driver: .*bound to ice.*sluice-prepare-host 0000:3b:00.0$/],
  [(h) => h.bind(NIC, 'igb_uio'), /^warning driver: .*needs root/],
  [(h) => h.remove(`${PCI}/${NIC}/iommu_group`), /^error iommu: .*intel_iommu=on/],
  [(h) => h.device('0000:3b:00.2', 'ice', 40), /^error iommu: .*uses 0000:3b:00.2/],
  [(h) => h.remove('dev/vfio/41'), /^error vfio: port core: there is no \/dev\/vfio\/41/],
  [(h) => chmodSync(`${h.root}/dev/vfio/40`, 0o400), /^error vfio: .*may not open \/dev\/vfio\/40/],
  [(h) => h.write(`${PCI}/${NIC}/numa_node`, 1), /^warning numa: .*CPU 2,3; .*among 4-7$/],
  [(h) => chmodSync(`${h.root}/run`, 0o555), /^error socket: .*sluiced.sock in \/run;/],
  [(h) => h.remove('sys'), /^error host: /],
];

function makeIdentity(host, name, days) {
  const [certificate, key] = ['crt', 'key'].map((ending) => `${host.root}/${name}.${ending}`);
  const request = 'req -new -newkey ec -pkeyopt ec_paramgen_curve:P-256 -noenc -subj /CN=test';
  const input = execFileSync('openssl', [...request.split(' '), '-keyout', key], { stdio: 'pipe' });
  const signing = ['x509', '-req', '-key', key, '-days', `${days}`, '-out', certificate];
  execFileSync('openssl', signing, { input, stdio: 'pipe' });
  return { certificate, key };
}

describe('sluiced --check', () => {
  it('finds nothing wrong with the example on a host that is ready', async (t) => {
    assertFindings(await check(new FakeHost(t), example('sluiced')));
  });

  for (const [spoil, finding] of FAULTS) {
    it(`finds ${finding.source}`, async (t) => {
      const host = new FakeHost(t);
      spoil(host);
      assertFindings(await check(host, example('sluiced')), finding);
    });
  }

  it('counts the hugepages that a running gateway holds', async (t) => {
    const host = new FakeHost(t);
    host.pages(undefined, 256, 0);
    host.write('proc/net/unix', '0: 2 0 10000 1 1 77 /run/sluice/sluiced.sock');
    assertFindings(await check(host, example('sluiced')));
  });

  it('judges a kernel interface', async (t) => {
    const host = new FakeHost(t);
    const on = (device) => check(host, example('sluiced').replace(NIC, device));
    host.netdev('eth1', NIC);
    assertFindings(await on('net_af_packet0,iface=eth1,qpairs=2'));
    assertFindings(await on('eth1'), /^error driver: .*"net_af_packet0,iface=eth1"$/);
    assertFindings(await on('net_af_packet0,iface=eth2'), /qpairs=2/, /no interface "eth2"/);
    host.write('sys/class/net/eth1/flags', '0x1002');
    host.write('sys/class/net/eth1/mtu', 1400);
    host.write('proc/self/status', 'CapEff:\t4000');
    const findings = await on('net_af_packet0,iface=eth1,qpairs=2');
    assertFindings(findings, /NET_RAW/, /NET_ADMIN/, /ip link set eth1 up$/, /eth1 mtu 1500/);
  });

  it('leaves a Mellanox NIC with the kernel', async (t) => {
    const host = new FakeHost(t);
    host.bind(NIC, 'mlx5_core');
    assertFindings(await check(host, example('sluiced')));
  });

  it('needs the folder of the call records', async (t) => {
    const host = new FakeHost(t);
    const config = example('sluiced').replace('[records]', '[records]\nfile = "/log/calls.jsonl"');
    assertFindings(await check(host, config), /^error records: there is no folder \/log;/);
    host.folder('log');
    assertFindings(await check(host, config));
  });

  it('judges its certificate', async (t) => {
    const host = new FakeHost(t);
    const { certificate, key } = makeIdentity(host, 'media', 3);
    const config = `${example('sluiced')}\n[tls]\ncertificate = "${certificate}"\nkey = "${key}"`;
    assertFindings(await check(host, config), /^warning certificate: .*expires in [23] days/);
  });

  it('judges the config alone, in any encoding, and names the key that was meant', async (t) => {
    const host = new FakeHost(t);
    const saved = (text) => Buffer.from(`\ufeff${text.replaceAll('\n', '\r\n')}`, 'utf16le');
    const alone = (text) => check(host, saved(text), SLUICED, ['--no-host']);
    assertFindings(await alone(example('sluiced')));
    assertFindings(
      await alone(example('sluiced').replace('device =', '"devise\\u001b" =')),
      /^error config: .*toml:\d+: port\.devise\\x1b: unknown key; .*mean "device"/,
    );
  });

  it('prints a table, and refuses its options without --check', async (t) => {
    const absent = `${new FakeHost(t).root}/absent.toml`;
    const { code, output } = await run(SLUICED, '--check', '--config', absent);
    assert.equal(code, 1);
    assert.match(output, /^error +config +.*No such file.*\n +remedy: .*\n1 error, 0 warnings\n$/);
    assert.equal((await run(SLUICED, '--no-host', '--config', absent)).code, 2);
  });
});

it('the ALG needs its addresses from the kernel, and the gateway does not', async () => {
  const script = `ip link set lo up && ip address add 192.0.2.1 dev lo && exec "$@"`;
  const checkExample = (program) => {
    const config = fileURLToPath(
      new URL(`../../deploy/${basename(program)}.toml`, import.meta.url),
    );
    return run(
      'unshare',
      '--net',
      'sh',
      '-c',
      script,
      'sh',
      program,
      '--check',
      '--config',
      config,
    );
  };
  assert.match((await checkExample(ALG)).output, /^error +address +.*not have 192\.0\.2\.10$/m);
  const { output } = await checkExample(SLUICED);
  assert.deepEqual(output.match(/answer for \S+/g), ['answer for 192.0.2.1']);
});

describe('sluice-alg --check', () => {
  it('judges the config and its certificates', async (t) => {
    const host = new FakeHost(t);
    const plain = example('sluice-alg').replace(/[\d.]+\.10:/g, '127.0.0.1:');
    const secured = ({ certificate, key }) => {
      const tls = `[tls]\ncertificate = "${certificate}"\nprivate_key = "${key}"`;
      return check(host, `${plain.replace('"ws"', '"wss"')}\n${tls}`, ALG, []);
    };
    assertFindings(await check(host, plain, ALG, []));
    assertFindings(await check(host, plain.replace('next_hop', 'nexthop'), ALG, []), /"next_hop"/);
    const good = makeIdentity(host, 'good', 90);
    const old = makeIdentity(host, 'old', -1);
    assertFindings(await secured(good));
    assertFindings(await secured(old), /^error certificate: .*has expired/);
    assertFindings(await secured({ ...good, key: old.key }), /^error .*is not the key of/);
    assertFindings(await secured({ ...good, key: `${good.key}x` }), /^error .*No such file/);
    chmodSync(good.key, 0o644);
    assertFindings(await secured(good), /^warning .*anyone may read/);
  });
});
