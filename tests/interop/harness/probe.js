// Single packets and connections for the lab's gateway. It runs in the lab.
import { execFile } from 'node:child_process';
import dgram from 'node:dgram';
import { once } from 'node:events';
import net from 'node:net';
import { promisify } from 'node:util';

export async function sendDatagram(host, port, bytes) {
  const socket = dgram.createSocket('udp4');
  await promisify(socket.send.bind(socket))(bytes, port, host);
  socket.close();
}

/** Resolves to "connected" or the error's code. */
export async function tryTcp(host, port) {
  const socket = net.connect(port, host);
  try {
    await once(socket, 'connect');
    return 'connected';
  } catch (error) {
    return error.code;
  } finally {
    socket.destroy();
  }
}

/** Resolves to the exit code and the output. */
export function run(program, ...args) {
  return new Promise((resolve) => {
    execFile(program, args, { timeout: 30_000 }, (error, stdout, stderr) =>
      resolve({ code: error ? (error.code ?? error.signal) : 0, output: stdout + stderr }),
    );
  });
}
