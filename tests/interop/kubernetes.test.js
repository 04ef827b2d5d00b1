// No cluster runs here. These check that the manifests agree with the programs and each other.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { after, before, describe, it } from 'node:test';

import { run } from './harness/probe.js';

const TO_JSON = 'import json, sys, yaml; print(json.dumps(list(yaml.safe_load_all(sys.stdin))))';
const PROGRAMS = { 'sluice-gateway': 'gateway/sluiced', 'sluice-alg': 'alg/sluice-alg' };

function load(name) {
  const input = readFileSync(new URL(`../../deploy/kubernetes/${name}`, import.meta.url));
  return JSON.parse(execFileSync('/usr/bin/python3', ['-c', TO_JSON], { input }));
}

const objects = load('kustomization.yaml')[0].resources.flatMap(load);
const find = (kind, name) => objects.find((o) => o.kind === kind && o.metadata.name === name);
const podOf = (name) => find('StatefulSet', name).spec.template;

/** With the variables that the kubelet and the SR-IOV device plugin would set. */
function configOf(name, podIp) {
  const [{ env, resources }] = podOf(name).spec.containers;
  const fields = { 'metadata.name': `${name}-1`, 'status.podIP': podIp };
  const variables = { PATH: process.env.PATH };
  for (const one of env) variables[one.name] = fields[one.valueFrom.fieldRef.fieldPath];
  Object.keys(resources.limits).forEach((resource, index) => {
    variables[`PCIDEVICE_${resource.toUpperCase().replace(/\W/g, '_')}`] = `0000:3b:02.${index}`;
  });
  const input = find('ConfigMap', name).data['config.sh'];
  return execFileSync('sh', { input, env: variables, encoding: 'utf8' });
}

describe('the Kubernetes manifests', () => {
  const secret = mkdtempSync(`${tmpdir()}/sluice-secret-`);
  before(() => {
    const request = 'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -noenc -subj /CN=test';
    const command = `openssl ${request} -keyout tls.key -out tls.crt && cp tls.crt ca.crt`;
    execFileSync('sh', ['-c', command], { cwd: secret, stdio: 'pipe' });
  });
  after(() => rmSync(secret, { recursive: true }));

  for (const [name, program] of Object.entries(PROGRAMS)) {
    const [container] = podOf(name).spec.containers;

    it(`give ${name} a valid config, which listens where it is probed`, async () => {
      const { mountPath } = container.volumeMounts.find((mount) => mount.name === 'tls');
      for (const podIp of ['203.0.113.5', '2001:db8::5']) {
        const config = configOf(name, podIp);
        writeFileSync(`${secret}/config.toml`, config.replaceAll(mountPath, secret));
        const check = ['--check', '--no-host', '--config', `${secret}/config.toml`];
        const { code, output } = await run(
          `${process.env.SLUICE_BUILD}/control/${program}`,
          ...check,
        );
        assert.equal(code, 0, output);
        for (const { name: portName, port } of find('Service', name).spec.ports) {
          assert.match(config, new RegExp(`^listen = ".*:${port}"$`, 'm'));
          assert.equal(container.ports.find((one) => one.name === portName).containerPort, port);
        }
      }
    });

    it(`attach ${name} to networks that exist, and ask for their devices`, () => {
      const networks = podOf(name).metadata.annotations['k8s.v1.cni.cncf.io/networks'];
      for (const network of networks.split(', ')) {
        const { metadata, spec } = find('NetworkAttachmentDefinition', network);
        assert.equal(JSON.parse(spec.config).name, network);
        const resource = metadata.annotations?.['k8s.v1.cni.cncf.io/resourceName'];
        if (resource) assert.equal(container.resources.limits[resource], '1');
      }
    });
  }

  it('have the ALG look up the headless service, and leave time for the drain', () => {
    const { clusterIP, ports } = find('Service', 'sluice-gateway').spec;
    assert.equal(clusterIP, 'None');
    assert.ok(configOf('sluice-alg', '203.0.113.5').includes(`"sluice-gateway:${ports[0].port}"`));
    const { terminationGracePeriodSeconds, containers } = podOf('sluice-gateway').spec;
    assert.ok(containers[0].lifecycle.preStop.exec.command.at(-1) < terminationGracePeriodSeconds);
  });
});
