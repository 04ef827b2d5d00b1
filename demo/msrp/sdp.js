// The little of SDP that the peers read.

/**
 * @param {string} sdp
 * @param {string} start such as "a=path:"
 * @returns {string[]} the rest of each line that starts so
 */
export function valuesAfter(sdp, start) {
  const lines = sdp.split(/\r?\n/).filter((line) => line.startsWith(start));
  return lines.map((line) => line.slice(start.length));
}

/** @type {(sdp: string, start: string) => string} the last of them */
export function valueAfter(sdp, start) {
  const value = valuesAfter(sdp, start).at(-1);
  if (value === undefined) throw new Error(`the SDP has no "${start}"`);
  return value;
}

/**
 * @param {string} sdp
 * @returns {string[]} each media section, with the session's lines before it
 */
export function mediaSections(sdp) {
  const [session, ...sections] = sdp.split(/^(?=m=)/m);
  return sections.map((section) => session + section);
}

export const DATA_SECTION = /^m=application .*\r?\n(?:[^m].*\r?\n)*/m;

/** @param {string} sdp of a browser's leg, which has at most one */
export const dataSection = (sdp) => DATA_SECTION.exec(sdp)?.[0] ?? '';

/** @param {string} section (RFC 8841 section 6) */
export const maxMessageSizeOf = (section) =>
  Number(valuesAfter(section, 'a=max-message-size:')[0] ?? 65536) || Infinity;

/** @param {string[]} lines */
export const joinLines = (lines) => lines.map((line) => `${line}\r\n`).join('');

/**
 * @param {string} offered the offer's setup
 * @param {string} [wanted] counts only if the offer leaves the choice (RFC 6135 section 4.2.2)
 */
export function answerSetup(offered, wanted) {
  if (offered === 'actpass') return wanted === 'passive' ? 'passive' : 'active';
  return offered === 'passive' ? 'active' : 'passive';
}

/**
 * The attributes that offer to send a file (RFC 5547 section 8.2.1).
 * @param {{name: string, size: number, id: string}} file
 */
export function fileOffer({ name, size, id }) {
  const selector = `name:"${encodeURIComponent(name)}" type:application/octet-stream size:${size}`;
  return ['sendonly', `file-selector:${selector}`, `file-transfer-id:${id}`];
}

/**
 * The attributes that accept a file (RFC 5547 section 8.3.1). For a chat there are none.
 * @param {string[]} offered
 */
export function fileAnswer(offered) {
  const repeated = offered.filter((name) => /^file-(selector|transfer-id|range):/.test(name));
  return offered.includes('sendonly') ? ['recvonly', ...repeated] : repeated;
}

/** Raises the version in o= by one each time the rest changes (RFC 3264 section 8). */
export class Origin {
  #version = 0;
  #last = '';

  /** @param {string} sdp */
  stamp(sdp) {
    const withVersion = (/** @type {number} */ n) => sdp.replace(/^(o=\S+ \S+) \d+/m, `$1 ${n}`);
    if (withVersion(0) !== this.#last) this.#version += 1;
    this.#last = withVersion(0);
    return withVersion(this.#version);
  }
}
