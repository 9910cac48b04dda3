export { abandon, sweep } from './abandon';
export { diagnose, type Diagnosis } from './diagnose';
export { loadChunk } from './load-chunk';
export { plan } from './plan';
export { publish } from './publish';
export { report } from './report';
export { splitChunk } from './split-chunk';
