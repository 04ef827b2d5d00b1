// The sys, proc and dev of a server with two NUMA nodes and two NICs, in a temporary folder.
import { mkdirSync, mkdtempSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname } from 'node:path';

export const NICS = ['0000:3b:00.0', '0000:3b:00.1'];
export const CPU = 'sys/devices/system/cpu';
export const PCI = 'sys/bus/pci/devices';
export const pagesOf = (node) =>
  `sys/${node === undefined ? 'kernel/mm' : `devices/system/node/node${node}`}` +
  '/hugepages/hugepages-2048kB';

/** As it is made, it is ready for deploy/sluiced.toml. It is removed after the test `t`. */
export class FakeHost {
  root = mkdtempSync(`${tmpdir()}/sluice-host-`);

  constructor(t) {
    t.after(() => rmSync(this.root, { recursive: true }));
    this.write('proc/cpuinfo', 'flags\t\t: sse4_2 aes pclmulqdq avx2');
    this.write('proc/self/status', 'CapEff:\t0000000000007000');
    this.write('proc/self/limits', 'Max locked memory     8388608     8388608     bytes');
    this.write(`${CPU}/online`, '0-7');
    this.write(`${CPU}/isolated`, '2-7');
    for (let cpu = 0; cpu < 8; cpu++) {
      this.write(`${CPU}/cpu${cpu}/topology/thread_siblings_list`, cpu);
      this.folder(`${CPU}/cpu${cpu}/node${cpu >> 2}`);
    }
    this.write('sys/devices/system/node/node1/cpulist', '4-7');
    for (const node of [undefined, 0, 1]) this.pages(node, 256, 256);
    this.write('dev/vfio/vfio', '');
    this.folder('run');
    NICS.forEach((address, index) => this.device(address, 'vfio-pci', 40 + index));
  }

  folder(path) {
    mkdirSync(`${this.root}/${path}`, { recursive: true });
  }

  write(path, text) {
    this.folder(dirname(path));
    writeFileSync(`${this.root}/${path}`, `${text}\n`);
  }

  remove(path) {
    rmSync(`${this.root}/${path}`, { recursive: true, force: true });
  }

  link(path, target) {
    this.remove(path);
    for (const folder of [dirname(path), target]) this.folder(folder);
    symlinkSync(`${this.root}/${target}`, `${this.root}/${path}`);
  }

  pages(node, reserved, free) {
    this.write(`${pagesOf(node)}/nr_hugepages`, reserved);
    this.write(`${pagesOf(node)}/free_hugepages`, free);
  }

  device(address, driver, group) {
    this.write(`${PCI}/${address}/class`, '0x020000');
    this.write(`${PCI}/${address}/numa_node`, 0);
    this.bind(address, driver);
    this.link(`${PCI}/${address}/iommu_group`, `sys/kernel/iommu_groups/${group}`);
    this.folder(`sys/kernel/iommu_groups/${group}/devices/${address}`);
    this.write(`dev/vfio/${group}`, '');
  }

  bind(address, driver) {
    this.link(`${PCI}/${address}/driver`, `sys/bus/pci/drivers/${driver}`);
  }

  /** `device` is the folder under PCI that the interface belongs to. */
  netdev(name, device) {
    this.folder(`${PCI}/${device}/net/${name}`);
    this.link(`sys/class/net/${name}/device`, `${PCI}/${device}`);
    this.write(`sys/class/net/${name}/flags`, '0x1003');
  }
}
