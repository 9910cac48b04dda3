export type { Job, Method, Mode } from './job/job';
export { recommend, type Recommendation, type RecommendOptions } from './job/recommend';
export type { Report } from './job/report';
export { load, type LoadOptions } from './pipeline/local/load';
