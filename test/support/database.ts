import { randomBytes } from 'node:crypto';
import pg from 'pg';
import { inject, onTestFinished } from 'vitest';

async function runOnce(url, sql) {
  const client = new pg.Client(url);
  await client.connect();
  await client.query(sql).finally(() => client.end());
}

/** A new database on the shared server, or on the one given. Call `drop` when done. */
export async function createDatabase(setupSql = '', serverUrl = inject('postgresUrl')) {
  const name = `test_${randomBytes(6).toString('hex')}`;
  await runOnce(serverUrl, `create database ${name}`);
  const url = Object.assign(new URL(serverUrl), { pathname: name }).href;
  const client = new pg.Client(url).on('error', () => {});
  await client.connect();
  await client.query(`set timezone = 'UTC'; ${setupSql}`);
  return {
    name,
    url,
    client,
    query: (text, values) => client.query(text, values),
    /** Rows as arrays. */
    rows: async (text, values) => (await client.query({ text, values, rowMode: 'array' })).rows,
    async drop() {
      await client.end();
      await runOnce(serverUrl, `drop database ${name} with (force)`);
    },
  };
}

/** A new database that lasts for the running test. */
export async function testDatabase(setupSql, serverUrl) {
  const database = await createDatabase(setupSql, serverUrl);
  onTestFinished(database.drop);
  return database;
}
