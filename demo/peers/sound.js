// Firefox runs no Web Audio without a sound device, so it gets a silent one of its own.
import { spawn } from 'node:child_process';
import { existsSync, mkdtempSync, rmSync } from 'node:fs';
import os from 'node:os';
import path from 'node:path';

import { until } from '../lab/lab.js';

/**
 * Starts a PulseAudio that ends with this process, and that this process's children use.
 * @param {string} program
 */
export async function startSoundServer(program) {
  const folder = mkdtempSync(path.join(os.tmpdir(), 'sluice-sound-'));
  const socket = path.join(folder, 'socket');
  const options = [
    ...['-n', '--exit-idle-time=-1', '--realtime=no', '--high-priority=no', '--disable-shm'],
    '--load=module-null-sink rate=48000',
    `--load=module-native-protocol-unix auth-anonymous=1 socket=${socket}`,
  ];
  const env = { HOME: folder, XDG_RUNTIME_DIR: folder };
  const server = spawn(program, options, { env, stdio: 'ignore' });
  process.on('exit', () => {
    server.kill('SIGKILL');
    rmSync(folder, { recursive: true });
  });
  await until('PulseAudio to start', () => existsSync(socket));
  process.env.PULSE_SERVER = `unix:${socket}`;
}
