// SIP messages as plain data (RFC 3261 section 7).

/**
 * @typedef {[name: string, value: string]} Header
 * @typedef {{start: string, headers: Header[], body: string}} Message
 */

/**
 * @param {Message} message
 * @param {string} name
 */
export function headerValues({ headers }, name) {
  return headers.filter(([key]) => key.toLowerCase() === name.toLowerCase()).map(([, v]) => v);
}

/** @type {(message: Message, name: string) => string} */
export const header = (message, name) => headerValues(message, name)[0] ?? '';

/** @type {(message: Message) => number} 0 for a request */
export const statusOf = ({ start }) => Number(/^SIP\/2\.0 (\d{3}) /.exec(start)?.[1] ?? 0);

/** @type {(message: Message) => string} */
export const methodOf = (message) => header(message, 'CSeq').split(/\s+/)[1];

/** @type {(message: Message) => string} */
export const branchOf = (message) => /;branch=([^;,\s]+)/.exec(header(message, 'Via'))?.[1] ?? '';

/** @type {(message: Message, name: string) => string[]} */
export const routesIn = (message, name) =>
  headerValues(message, name).flatMap((value) => value.match(/<[^>]+>/g) ?? []);

/** @type {(message: Message) => string} */
export const contactUri = (message) => /sips?:[^>\s]+/.exec(header(message, 'Contact'))?.[0] ?? '';

/** @type {(message: Message) => string} */
export const calledUser = (message) => /sips?:([^@]*)/.exec(header(message, 'To'))?.[1] ?? '';

/**
 * @param {Message} response
 * @returns {string} its body, if it is a 200
 */
export function expectOk(response) {
  if (statusOf(response) === 200) return response.body;
  throw new Error(`${methodOf(response)} got ${response.start}: ${header(response, 'Warning')}`);
}

/** @param {Message} message */
export function serialize({ start, headers, body }) {
  const lines = [start, ...headers.map(([name, value]) => `${name}: ${value}`)];
  if (body) lines.push('Content-Type: application/sdp');
  return [...lines, `Content-Length: ${Buffer.byteLength(body)}`, '', body].join('\r\n');
}

/**
 * @param {Buffer} bytes
 * @returns {{message: Message, size: number} | undefined} the first message, if it is all there
 */
export function parse(bytes) {
  const headEnd = bytes.indexOf('\r\n\r\n');
  if (headEnd < 0) return undefined;
  const [start, ...lines] = bytes.toString('utf8', 0, headEnd).trimStart().split('\r\n');
  const headers = lines.map((line) => {
    const match = /^([\w.!%*+`'~-]+)\s*:\s*(.*)$/.exec(line);
    if (!match) throw new Error(`bad SIP header ${JSON.stringify(line)}`);
    return /** @type {Header} */ ([match[1], match[2]]);
  });
  const message = { start, headers, body: '' };
  const size = headEnd + 4 + Number(header(message, 'Content-Length'));
  if (bytes.length < size) return undefined;
  message.body = bytes.toString('utf8', headEnd + 4, size);
  return { message, size };
}
