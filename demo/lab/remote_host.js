// The far end of a RemoteProcess. A module that exports `stop` has it called before the exit.
import { isInstance } from './remote.js';

/** @type {any[]} */
const objects = [import(process.argv[2])];

process.on('message', async (message) => {
  const { id, object, method, args } = /** @type {import('./remote.js').Request} */ (message);
  let reply;
  try {
    const value = await (await objects[object])[method](...args);
    reply = isInstance(value) ? { id, object: objects.push(value) - 1 } : { id, value };
  } catch (error) {
    reply = { id, error: `${method}: ${error instanceof Error ? error.message : error}` };
  }
  if (process.connected) process.send?.(reply);
});

// Ctrl-C reaches the parent too, which then stops this process in order.
process.on('SIGINT', () => {});
process.on('disconnect', async () => {
  await (await objects[0]).stop?.();
  process.exit();
});
