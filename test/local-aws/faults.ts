/** Faults to inject into calls. Each applies to the next `times` calls that match it. */
export function createFaults() {
  let faults = [];

  function add(match, times, effect) {
    const matchesField = (call, [field, wanted]) =>
      wanted instanceof RegExp ? wanted.test(call[field]) : call[field] === wanted;
    const matches =
      typeof match === 'function' ? match : (call) => Object.entries(match).every((entry) => matchesField(call, entry));
    const fault = { matches, times, hits: 0, ...effect };
    faults.push(fault);
    return fault;
  }

  // `match` is a predicate, or fields of a call such as { operation: 'GetObject', key: /\.csv$/ }.
  // Each method returns the fault, whose `hits` counts the calls that it met.
  return {
    /** Answers with an error instead of serving the call. */
    fail: (match, { status = 500, code = 'InternalError', times = 1 } = {}) => add(match, times, { status, code }),
    /** Closes the socket instead of serving the call. */
    reset: (match, { times = 1 } = {}) => add(match, times, { resets: true }),
    /** Sends the headers and `afterBytes` of an S3 body, then closes the socket. */
    truncate: (match, { afterBytes = 0, times = 1 } = {}) => add(match, times, { afterBytes }),
    /** Awaits `action(call)` before serving the call: to stall it, or to change something under it. */
    before: (match, action, { times = 1 } = {}) => add(match, times, { action }),
    clear: () => void (faults = []),
    take(call) {
      const fault = faults.find(({ hits, times, matches }) => hits < times && matches(call));
      if (fault) fault.hits++;
      return fault;
    },
  };
}
