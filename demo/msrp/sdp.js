// The little of SDP that the peers read.

/**
 * @param {string} sdp
 * @param {string} start such as "a=path:"
 * @returns {string} the rest of the last line that starts so
 */
export function valueAfter(sdp, start) {
  const line = sdp
    .split(/\r?\n/)
    .filter((candidate) => candidate.startsWith(start))
    .at(-1);
  if (line === undefined) throw new Error(`the SDP has no "${start}"`);
  return line.slice(start.length);
}

/**
 * @param {string} sdp
 * @returns {string[]} each media section, with the session's lines before it
 */
export function mediaSections(sdp) {
  const [session, ...sections] = sdp.split(/^(?=m=)/m);
  return sections.map((section) => session + section);
}

/** @param {string[]} lines */
export const joinLines = (lines) => lines.map((line) => `${line}\r\n`).join('');
