// The hot path in AssemblyScript, which the build compiles to WebAssembly. It takes only the commonest records and
// values. The TypeScript in lib/ takes the rest, and is what tests compare it with.
export { describeRows, tuplesEnd, writeRows } from './rows';
export { lineReached, spareReached, splitRecords } from './split';
