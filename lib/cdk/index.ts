export type { ExportJob } from '../job/export-job';
export type { Job } from '../job/job';
export { PostgresLoader } from './postgres-loader';
export { type PostgresLoaderProps, Tls } from './props';
