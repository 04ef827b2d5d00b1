import assert from 'node:assert/strict';
import { execFile } from 'node:child_process';
import { existsSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { after, before, describe, it } from 'node:test';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';

import { STATE_FOLDER } from '../../demo/lab/lab.js';
import { expectChat, hangUp } from './harness/exchange.js';
import { ScratchSystem } from './harness/scratch_system.js';
import { describeLab, until } from './harness/testbed.js';

const PROJECT = fileURLToPath(new URL('../..', import.meta.url));
const PACKAGES = 'sluice-gateway sluice-alg sluice-cli sluice-pktgen sluice-common';
const DAEMONS = ['sluiced', 'sluice-alg'];
// Enough to compile all of it, should the compiler cache be cold.
const BUILD_TIMEOUT_MS = 3_600_000;

const execute = (program, ...args) => promisify(execFile)(program, args, { maxBuffer: 1 << 26 });

/** An unpacked archive has no history, so its files are committed to a new repository first. */
async function cloneProject(folder) {
  let origin = PROJECT;
  if (!existsSync(`${PROJECT}/.git`)) {
    origin = `${folder}/origin`;
    const git = ['-C', PROJECT, `--git-dir=${origin}`, '--work-tree=.'];
    await execute('git', ...git, 'init');
    await execute('git', ...git, 'add', '.');
    await execute(
      'git',
      ...git,
      '-c',
      'user.name=test',
      '-c',
      'user.email=test@localhost',
      'commit',
      '-m.',
    );
  }
  await execute('git', 'clone', origin, `${folder}/clone`);
  return `${folder}/clone`;
}

describe('packages from a fresh clone', () => {
  const folder = mkdtempSync(`${tmpdir()}/sluice-packages-`);
  const system = new ScratchSystem();
  const units = {};
  /** The files in the folders of deploy/, such as the dashboard and the alert rules. */
  let deployed;
  const setting = (daemon, key) => new RegExp(`^${key}=(.*)$`, 'm').exec(units[daemon])?.[1];

  /** A command prefix that gives the user, groups and capabilities of a daemon's unit. */
  function asUnit(daemon) {
    const only = (key) =>
      `-all,${setting(daemon, key).toLowerCase().replaceAll('cap_', '+').replaceAll(' ', ',')}`;
    return [
      'setpriv --no-new-privs',
      `--reuid ${setting(daemon, 'User')} --regid ${setting(daemon, 'Group')}`,
      `--groups ${setting(daemon, 'SupplementaryGroups') ?? setting(daemon, 'Group')}`,
      `--bounding-set ${only('CapabilityBoundingSet')} --inh-caps ${only('AmbientCapabilities')}`,
      `--ambient-caps ${only('AmbientCapabilities')}`,
    ].join(' ');
  }

  /** What the lab runs in place of a program of the build. A daemon's config is $2. */
  function writeLauncher(name, preparation, prefix) {
    const inside = `${preparation}; exec ${prefix} /usr/bin/${name} "$@"`;
    const command = `${system.prefix.join(' ')} unshare --mount sh -ec '${inside}' sh "$@"`;
    writeFileSync(`${folder}/programs/${name}`, `#!/bin/sh\nexec ${command}\n`, { mode: 0o755 });
  }

  before(
    async () => {
      const clone = await cloneProject(folder);
      await execute(`${clone}/scripts/package`, `${folder}/packages`);
      const listing = await execute('git', '-C', clone, 'ls-files', 'deploy/*/*');
      deployed = listing.stdout.trim().split('\n');
      rmSync(clone, { recursive: true });
      for (const name of ['layers', 'programs']) mkdirSync(`${folder}/${name}`);
      await system.start(`${folder}/layers`, [process.env.SLUICE_BUILD, PROJECT]);
      // Indexing all of the machine's man pages would take long.
      await system.sh(`rm -f /var/lib/man-db/auto-update; dpkg -i ${folder}/packages/*.deb`);

      for (const name of DAEMONS)
        units[name] = await system.sh(`cat /usr/lib/systemd/system/${name}.service`);
      const gatewayFiles = `mount -t sysfs sysfs /sys; chown sluice ${STATE_FOLDER}/ $2`;
      writeLauncher('sluiced', gatewayFiles, asUnit('sluiced'));
      writeLauncher(
        'sluice-alg',
        `chown sluice-alg ${STATE_FOLDER}/tls.* $2`,
        asUnit('sluice-alg'),
      );
      writeLauncher('sluicectl', 'true', asUnit('sluiced'));
      process.env.SLUICE_PROGRAMS = `${folder}/programs`;
    },
    { timeout: BUILD_TIMEOUT_MS },
  );

  after(() => {
    system.stop();
    rmSync(folder, { recursive: true });
  });

  describeLab('once installed', [], (lab) => {
    const pidOf = (daemon) => Number(readFileSync(`${STATE_FOLDER}/${daemon}.pid`, 'utf8'));
    const unitCommand = (daemon, key) =>
      system.sh(
        `MAINPID=${pidOf(daemon)} DRAIN_SECONDS=100 SLUICE_SOCKET=${STATE_FOLDER}/sluiced.sock;` +
          `${asUnit(daemon)} ${setting(daemon, key).replace(/^-/, '')}`,
      );

    lab.test(
      "they carry a browser's call, through a check, a reload and the stop's drain",
      async () => {
        assert.equal(
          await system.sh(`ls -A ${PROJECT}; test ! -e ${process.env.SLUICE_BUILD}/control`),
          '',
        );
        for (const daemon of DAEMONS) {
          const identity = await system.sh(
            `readlink /proc/${pidOf(daemon)}/exe; ps -o user:20= -p ${pidOf(daemon)}`,
          );
          assert.equal(identity, `/usr/bin/${daemon}\n${setting(daemon, 'User')}\n`);
        }
        const call = await lab.call('chromium');
        await expectChat(call);

        const check = [
          `${folder}/programs/sluiced`,
          '--config',
          `${STATE_FOLDER}/sluiced.toml`,
          '--check',
        ];
        const { stdout } = await execute('ip', 'netns', 'exec', 'sluice-gateway', ...check);
        assert.match(stdout, /access0 is up[^]*a gateway is serving[^]*^0 errors/m);
        for (const daemon of DAEMONS) await unitCommand(daemon, 'ExecReload');
        let drained = false;
        const stopping = unitCommand('sluiced', 'ExecStop').then(() => (drained = true));
        await until('the drain', async () =>
          /"draining":\s*true/.test(await lab.run('ctl', '--json', 'status')),
        );
        await expectChat(call);
        assert.equal(drained, false);
        await hangUp(call);
        await stopping;
      },
    );
  });

  it('have sound, confined units that are not enabled', async () => {
    const all = [...DAEMONS, 'sluice-host'].map(
      (name) => `/usr/lib/systemd/system/${name}.service`,
    );
    assert.doesNotMatch(
      await system.sh(`systemd-analyze verify --man=no ${all.join(' ')}`),
      /sluice/,
    );
    await system.sh(`systemd-analyze security --offline=true --threshold=30 ${all[0]} ${all[1]}`);
    assert.equal(await system.sh('find /etc/systemd -name "sluice*"'), '');
  });

  it('hold the manuals, completion, API, dashboards and valid configs', async () => {
    const files = await system.sh(`dpkg -L ${PACKAGES}`);
    for (const name of [
      ...['sluiced.8', 'sluice-alg.8', 'sluice-prepare-host.8', 'sluicectl.1'].map(
        (page) => `${page}.gz`,
      ),
      ...['completions/sluicectl', '_sluicectl', 'sluicectl.fish', 'sluice/v1/iq.proto'],
      ...['sluice-gateway/copyright', 'logrotate.d/sluiced'],
    ]) {
      assert.ok(files.includes(`/${name}\n`), name);
    }
    const examples = deployed.filter((name) => !/^deploy\/(debian|man|systemd)\//.test(name));
    assert.ok(examples.length > 0);
    for (const name of examples) {
      assert.ok(files.includes(`${name.replace('deploy', '/usr/share/sluice')}\n`), name);
    }
    await system.sh(
      'sluiced --check --no-host; sluice-alg --check --no-host; sluice-pktgen --help',
    );
    const depends = await system.sh("dpkg-query -W -f '${Depends}' sluice-gateway");
    for (const name of ['libusrsctp', 'libipsec-mb', 'libwolfssl', 'librte-mempool-ring']) {
      assert.ok(depends.includes(name), name);
    }
    // As their copyright file says.
    assert.doesNotMatch(await system.sh('ldd /usr/bin/sluice-alg /usr/bin/sluicectl'), /wolfssl/);
    const elf = await system.sh('readelf -Sd /usr/bin/sluiced');
    assert.match(elf, /BIND_NOW/);
    assert.doesNotMatch(elf, /RUNPATH|RPATH|\.symtab|\.debug_/);
  });

  it('keep an edited config until they are purged, and then leave nothing', async () => {
    const left = async () =>
      (
        await system.sh(
          `cd ${folder}/layers; find usr etc var/log -ipath '*sluice*' ! -type d | sort`,
        )
      ).split('\n');
    await system.sh(`
      echo '# edited' >>/etc/sluice/sluiced.toml
      mkdir /var/log/sluice; touch /var/log/sluice/calls.jsonl
      dpkg -i ${folder}/packages/sluice-gateway_*.deb
      dpkg --remove ${PACKAGES}
      grep '# edited' /etc/sluice/sluiced.toml`);
    assert.deepEqual(
      (await left()).filter((path) => path.startsWith('usr')),
      [],
    );
    await system.sh(`dpkg --purge ${PACKAGES}`);
    assert.deepEqual(await left(), ['']);
  });
});
