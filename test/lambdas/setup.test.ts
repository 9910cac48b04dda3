import { randomBytes } from 'node:crypto';
import dns from 'node:dns';
import pg from 'pg';
import { expect, onTestFinished, test, vi } from 'vitest';
import { installAwsS3 } from '../local-aws/aws-s3-stand-in';
import { testAws } from '../local-aws/test-aws';
import { testDatabase } from '../support/database';

const deployed = vi.hoisted(() => ({}));
vi.mock('../../lambdas/shared/deployment', async (original) => ({ ...(await original()), deployment: () => deployed }));

const PASSWORD = `it's a \\ "pass" $word`;

/** As on RDS, the admin owns the database and may create roles, but is no superuser. */
async function prepare(deployment) {
  const [aws, database] = [await testAws(), await testDatabase()];
  const [admin, loader] = ['admin', 'Loader "x"'].map((name) => `${name} ${randomBytes(4).toString('hex')}`);
  await installAwsS3(database.url, aws.endpoint);
  await database.query(`
    create role "${admin}" login createrole password 'admin';
    alter database ${database.name} owner to "${admin}";
    alter schema public owner to "${admin}";
    grant all on schema aws_s3, aws_commons to "${admin}" with grant option;
    grant all on all functions in schema aws_s3, aws_commons to "${admin}" with grant option`);
  const { hostname: host, port } = new URL(database.url);
  const environment = {
    SECRET: aws.secrets.put('loader', { username: loader, password: PASSWORD }),
    ADMIN_SECRET: aws.secrets.put('admin', { username: admin, password: 'admin' }),
    HOST: host,
    PORT: port,
    DATABASE: database.name,
    TLS: 'off',
  };
  for (const [name, value] of Object.entries(environment)) vi.stubEnv(`PGSLUICE_${name}`, value);
  onTestFinished(() => void vi.unstubAllEnvs());
  Object.assign(deployed, { extensions: [] }, deployment);
  vi.resetModules();
  const { handler } = await import('../../lambdas/setup');
  const run = (RequestType) => handler({ RequestType }, { getRemainingTimeInMillis: () => 600_000 });
  return { database, loader, run, login: { host, port, database: database.name, user: loader, password: PASSWORD } };
}

test('creates an ordinary user, the extensions and the tables, and can run again', async () => {
  const setupSql = 'create table if not exists orders (id int primary key, name citext); -- the end';
  const { database, loader, run, login } = await prepare({ setupSql, extensions: ['citext'] });
  expect(await run('Create')).toEqual(await run('Update'));

  expect(await database.rows(`select tableowner from pg_tables where tablename = 'orders'`)).toEqual([[loader]]);
  const powers = `select rolsuper or rolcreaterole or rolcreatedb, has_schema_privilege(oid, 'aws_s3', 'usage') from pg_roles where rolname = $1`;
  expect(await database.rows(powers, [loader])).toEqual([[false, true]]);
  const client = new pg.Client(login);
  await client.connect();
  await client.query('create schema pgsluice').finally(() => client.end());
});

test('a mistake in the SQL fails the deployment and leaves none of it applied', async () => {
  const { database, run } = await prepare({ setupSql: 'create table a (id int); create table b (id nope)' });
  await expect(run('Create')).rejects.toThrow(/type "nope" does not exist/);
  expect(await database.rows(`select to_regclass('a')`)).toEqual([[null]]);
});

test('deleting the stack runs nothing', async () => {
  const { database, run } = await prepare({ setupSql: 'create table a (id int)' });
  await run('Delete');
  expect(await database.rows(`select to_regclass('a')`)).toEqual([[null]]);
});

test("waits for a new cluster's name to resolve", async () => {
  const { database, run } = await prepare({ setupSql: 'create table a (id int)' });
  vi.stubEnv('PGSLUICE_HOST', 'localhost');
  const unknown = Object.assign(new Error('getaddrinfo ENOTFOUND localhost'), { code: 'ENOTFOUND' });
  const lookup = vi.spyOn(dns, 'lookup').mockImplementationOnce((...args) => process.nextTick(args.at(-1), unknown));
  onTestFinished(() => lookup.mockRestore());
  await run('Create');
  expect(lookup.mock.calls[0][0]).toBe('localhost');
  expect(await database.rows(`select to_regclass('a')::text`)).toEqual([['a']]);
});
