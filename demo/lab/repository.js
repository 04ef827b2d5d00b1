// The application repository of `scripts/lab up --repository`.
import { execFile } from 'node:child_process';
import { readFileSync } from 'node:fs';
import path from 'node:path';
import { promisify } from 'node:util';

import { STATE_FOLDER } from './lab.js';

const PROVIDER = 'http://198.51.100.2:8081/providers/lab';

/**
 * @param {string} file
 * @param {string} target within the provider's folder
 * @returns {Promise<string>} the command, without the password, and the status that it got
 */
export async function upload(file, target) {
  const url = `${PROVIDER}/${target}`;
  const curl = ['curl', '-qfsS', '--noproxy', '*', '-K', '-', '-w', '%{http_code}', '-T', file];
  const running = promisify(execFile)('ip', ['netns', 'exec', 'sluice-core', ...curl, url]);
  const password = readFileSync(`${STATE_FOLDER}/upload.password`, 'utf8').trim();
  running.child.stdin?.end(`user = "lab:${password}"\n`);
  return `curl -u lab -T ${path.basename(file)} ${url}: ${(await running).stdout}`;
}
