// This machine as a mount namespace whose /usr, /etc and /var take changes only in memory.
import assert from 'node:assert/strict';
import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { promisify } from 'node:util';

const OVERLAID = ['usr', 'etc', 'var'];
// Without /run/systemd, no package's script reaches the machine's own service manager.
const MOUNT = `
  layers=$1 && shift
  mount -t tmpfs layers "$layers"
  for name in ${OVERLAID.join(' ')}; do
    mkdir "$layers/$name" "$layers/$name.work"
    options=lowerdir=/$name,upperdir=$layers/$name,workdir=$layers/$name.work
    mount -t overlay -o "$options" scratch /$name
  done
  for folder in /run/systemd "$@"; do
    if [ -d "$folder" ]; then mount -t tmpfs hidden "$folder"; fi
  done
  echo ready
  read -r _`;

export class ScratchSystem {
  #holder;

  /** `layers` is an empty folder. The `hidden` ones are empty inside. */
  async start(layers, hidden) {
    const command = [
      '--mount',
      '--propagation',
      'private',
      'sh',
      '-ec',
      MOUNT,
      'sh',
      layers,
      ...hidden,
    ];
    this.#holder = spawn('unshare', command, { cwd: '/', stdio: ['pipe', 'pipe', 'inherit'] });
    await Promise.race([once(this.#holder.stdout, 'data'), once(this.#holder, 'exit')]);
    const mounts = readFileSync(`/proc/${this.#holder.pid}/mounts`, 'utf8');
    for (const name of OVERLAID) assert.ok(mounts.includes(`scratch /${name} overlay`));
  }

  stop() {
    this.#holder?.stdin.end();
  }

  /** Runs the command that follows it inside. */
  get prefix() {
    return ['nsenter', `--mount=/proc/${this.#holder.pid}/ns/mnt`];
  }

  /** Resolves to all that a shell command printed, and rejects if it fails. */
  async sh(command) {
    const [program, ...args] = [...this.prefix, 'sh', '-ec', command];
    const { stdout, stderr } = await promisify(execFile)(program, args).catch((error) => {
      throw new Error(`${error.message}\n${error.stdout}`);
    });
    return stdout + stderr;
  }
}
