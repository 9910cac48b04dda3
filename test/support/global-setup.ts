import './offline';
import { startPostgres } from './postgres-server';

export default async function setup(project) {
  const server = await startPostgres({ settings: { fsync: 'off', max_connections: 200 } });
  project.provide('postgresUrl', server.url);
  return server.stop;
}
