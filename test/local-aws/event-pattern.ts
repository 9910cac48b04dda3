const escapeRegExp = (text) => text.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&');

/** Whether a text fits a pattern in which `*` is any run of characters, as in IAM and EventBridge. */
export const fitsWildcard = (pattern, text) =>
  new RegExp(`^${pattern.split('*').map(escapeRegExp).join('.*')}$`, 's').test(text);

const OPERATORS = {
  prefix: (prefix, value) => typeof value === 'string' && value.startsWith(prefix),
  suffix: (suffix, value) => typeof value === 'string' && value.endsWith(suffix),
  wildcard: (pattern, value) => typeof value === 'string' && fitsWildcard(pattern, value),
  exists: (wanted, value) => wanted === (value !== undefined),
  'anything-but': (excluded, value) => value !== undefined && !matchesAny([excluded].flat(), value),
};

function matchesAny(alternatives, value) {
  return alternatives.some((alternative) => {
    if (alternative === null || typeof alternative !== 'object') return alternative === value;
    const [[operator, operand]] = Object.entries(alternative);
    if (!OPERATORS[operator]) throw new Error(`The local stack cannot match the operator ${operator}.`);
    return OPERATORS[operator](operand, value);
  });
}

/** Whether an event matches an EventBridge pattern. */
export function matchesPattern(pattern, event) {
  return Object.entries(pattern).every(([field, wanted]) => {
    if (field === '$or') return wanted.some((alternative) => matchesPattern(alternative, event));
    if (!Array.isArray(wanted)) return matchesPattern(wanted, event?.[field]);
    return [event?.[field]].flat().some((value) => matchesAny(wanted, value));
  });
}
