/** The upper one, of an even number. @param {number[]} values */
export const median = (values) => [...values].sort((a, b) => a - b)[values.length >> 1];
