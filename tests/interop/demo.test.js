import assert from 'node:assert/strict';
import { execFile } from 'node:child_process';
import { it } from 'node:test';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';

it('the demo chats, sends files, measures tones, and prints the SDP of both sides', async () => {
  const main = fileURLToPath(new URL('../../demo/main.js', import.meta.url));
  const { stdout } = await promisify(execFile)(process.execPath, [main]);
  assert.match(stdout, /a=dcmap:[^]*m=message[^]*m=message[^]*a=dcmap:/);
  assert.match(stdout, /The page got: You wrote: .*<b>not bold<\/b>/);
  assert.match(stdout, /Bob hears 660 Hz[^]*The page hears 440 Hz[^]*transcoding/);
  assert.match(stdout, /The demo passed/);
});
