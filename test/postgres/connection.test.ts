import { execFile, execFileSync, spawnSync } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { inspect, promisify } from 'node:util';
import { afterAll, beforeAll, describe, expect, inject, onTestFinished, test } from 'vitest';
import { fromSecret, fromUrl } from '../../lib/postgres/connection';
import { defaultSslMode } from '../../lib/postgres/connection/tls';
import { Database } from '../../lib/postgres/database';
import { startLocalAws } from '../local-aws/endpoint';
import { testDatabase } from '../support/database';
import { testFile } from '../support/files';
import { available } from '../support/postgis';
import { startPostgres } from '../support/postgres-server';

const PASSWORD = 'hunter2-secret';
const shared = new URL(inject('postgresUrl'));

async function ask(connector, sql = 'select current_user') {
  const database = new Database(connector, { retry: { delaySeconds: 0 } });
  const { rows } = await database.transaction((client) => client.query(sql)).finally(() => database.close());
  return Object.values(rows[0])[0];
}

let aws;
beforeAll(async () => {
  aws = await startLocalAws();
  process.env.AWS_ENDPOINT_URL = aws.endpoint;
  return aws.stop;
});

describe.runIf(available(!spawnSync('openssl', ['version']).error, 'openssl'))('TLS', () => {
  const folder = mkdtempSync(join(tmpdir(), 'pgsluice-tls-'));
  const read = (name) => readFileSync(join(folder, name), 'utf8');
  const isEncrypted = (connector) => ask(connector, 'select ssl from pg_stat_ssl where pid = pg_backend_pid()');
  const urlWith = (query) => fromUrl(`${server.url}?${query.replace('=@', `=${folder}/`)}`);
  let server;

  beforeAll(async () => {
    const certify = (name, more = '') => {
      const flags = `-newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -subj /CN=${name} -keyout ${name}.key -out ${name}.crt`;
      execFileSync('openssl', `req -x509 ${flags} ${more}`.trim().split(' '), { cwd: folder, stdio: 'pipe' });
    };
    certify('ca');
    certify('other');
    certify('server', '-CA ca.crt -CAkey ca.key -addext subjectAltName=IP:127.0.0.1');
    const files = { 'server.crt': read('server.crt'), 'server.key': read('server.key') };
    server = await startPostgres({
      settings: { ssl: 'on', fsync: 'off' },
      files: {
        ...files,
        'pg_hba.conf': 'hostssl all all 127.0.0.1/32 scram-sha-256\nhost all postgres 127.0.0.1/32 scram-sha-256',
      },
    });
    return server.stop;
  });
  afterAll(() => rmSync(folder, { recursive: true }));

  test.for(['sslmode=verify-full&sslrootcert=@ca.crt', 'sslmode=require', 'sslmode=prefer'])(
    '%s is encrypted',
    async (query) => {
      expect(await isEncrypted(urlWith(query))).toBe(true);
    },
  );

  test.for([
    'sslmode=verify-full',
    'sslmode=verify-full&sslrootcert=@other.crt',
    'sslmode=require&sslrootcert=@other.crt',
  ])('%s refuses an authority that it does not know, at once', async (query) => {
    const refusal = { name: 'TargetError', message: expect.stringContaining('sslrootcert') };
    await expect(ask(urlWith(query))).rejects.toMatchObject(refusal);
  });

  test("Node's extra authorities are trusted beside RDS's", async () => {
    process.env.NODE_EXTRA_CA_CERTS = join(folder, 'ca.crt');
    const connector = urlWith('sslmode=verify-full');
    delete process.env.NODE_EXTRA_CA_CERTS;
    expect(await isEncrypted(connector)).toBe(true);
  });

  test('verify-full checks the name, and verify-ca does not', async () => {
    const byOtherName = (mode) =>
      fromUrl(`${server.url.replace('127.0.0.1', 'localhost')}?sslmode=${mode}&sslrootcert=${folder}/ca.crt`);
    await expect(ask(byOtherName('verify-full'))).rejects.toThrow('does not match');
    expect(await isEncrypted(byOtherName('verify-ca'))).toBe(true);
  });

  test('a secret takes a private authority, and the default follows a server that insists on TLS', async () => {
    const database = await testDatabase(`create role strict login password '${PASSWORD}'`, server.url);
    aws.secrets.put('tls', {
      host: '127.0.0.1',
      port: server.port,
      dbname: database.name,
      username: 'strict',
      password: PASSWORD,
    });
    expect(await isEncrypted(fromSecret('tls'))).toBe(true);
    expect(await isEncrypted(fromSecret('tls', { ca: read('ca.crt') }))).toBe(true);
    await expect(ask(fromSecret('tls', { tls: 'verify' }))).rejects.toThrow('the ca setting');
  });

  test('require never falls back to plain, and prefer does', async () => {
    await expect(ask(fromUrl(`${shared}?sslmode=require`))).rejects.toThrow('does not support SSL');
    expect(await isEncrypted(fromUrl(`${shared}?sslmode=prefer`))).toBe(false);
  });
});

test('RDS is verified by default', () => {
  expect(defaultSslMode('db.abc.eu-north-1.rds.amazonaws.com')).toBe('verify-full');
});

describe('secrets', () => {
  const place = { host: '127.0.0.1', port: Number(shared.port) };
  const login = { username: 'postgres', password: shared.password };

  test.for([place.port, shared.port])('a whole secret, with the port as %j', async (port) => {
    const db = await testDatabase();
    aws.secrets.put('whole', { engine: 'postgres', ...place, port, ...login, dbname: db.name });
    expect(await ask(fromSecret('whole'), 'select current_database()')).toBe(db.name);
  });

  test('one that RDS manages needs the host beside it', async () => {
    aws.secrets.put('managed', login);
    expect(await ask(fromSecret('managed', place))).toBe('postgres');
    await expect(ask(fromSecret('managed'))).rejects.toThrow('give the host beside it');
  });

  test('it is read once, and again after a rotation', async () => {
    const db = await testDatabase();
    await db.query(`create role ${db.name} login`);
    onTestFinished(() => db.query(`drop role ${db.name}`));
    const rotate = async (password) => {
      await db.query(`alter role ${db.name} password '${password}'`);
      aws.secrets.put('rotating', { ...place, username: db.name, password });
    };
    const connector = fromSecret('rotating');
    const readsAfterUse = async () => (
      await ask(connector),
      aws.calls.filter((call) => call.input?.SecretId === 'rotating').length
    );
    await rotate('first');
    expect([await readsAfterUse(), await readsAfterUse()]).toEqual([1, 1]);
    await rotate('second');
    expect([await readsAfterUse(), await readsAfterUse()]).toEqual([2, 2]);
  });

  test('throttling that outlasts the SDK is retried', async () => {
    aws.secrets.put('throttled', { ...place, ...login });
    const fault = aws.faults.fail(
      { operation: 'GetSecretValue' },
      { status: 400, code: 'ThrottlingException', times: 3 },
    );
    expect([await ask(fromSecret('throttled')), fault.hits]).toEqual(['postgres', 3]);
  });
});

const secretOf = (value) => fromSecret(aws.secrets.put('faulty', value));
test.for([
  [
    'a wrong password',
    () => fromUrl(`postgres://postgres:${PASSWORD}@${shared.host}/postgres`),
    'authentication failed',
  ],
  ['a closed port', () => fromUrl(`postgres://postgres:${PASSWORD}@127.0.0.1:9/postgres`), 'ECONNREFUSED'],
  ['a broken URL', () => fromUrl(`postgres://postgres:${PASSWORD}#@127.0.0.1:9/postgres`), 'percent-encoded'],
  ['another kind of URL', () => fromUrl(`host=127.0.0.1 password=${PASSWORD}`), 'must look like'],
  ['a secret that is not JSON', () => secretOf(`{"password": "${PASSWORD}"`), 'not JSON'],
  ['a secret with no user', () => secretOf({ password: PASSWORD }), 'username and password'],
  [
    'a stale secret',
    () => secretOf({ host: '127.0.0.1', port: shared.port, username: 'postgres', password: PASSWORD }),
    '3 attempts',
  ],
])('the error for %s says so and holds no password', async ([, connector, expected]) => {
  const error = await (async () => ask(connector()))().catch((error) => error);
  expect(error.message).toContain(expected);
  expect(inspect(error, { depth: 10 })).not.toContain(PASSWORD);
});

test('the CLI exits when the server asks for a password and there is none', async () => {
  const args = [
    'dist/bin/pgsluice.js',
    'load',
    testFile('id\n1\n'),
    '--table',
    't',
    '--db',
    `postgres://postgres@${shared.host}/postgres`,
  ];
  // A socket left open would hold the process until the server's own limit of a minute.
  const options = { timeout: 45_000, env: { ...process.env, PGPASSFILE: testFile('') } };
  const { code, killed, stdout, stderr } = await promisify(execFile)(process.execPath, args, options).catch(
    (error) => error,
  );
  expect([code, killed]).toEqual([1, false]);
  expect(stdout + stderr).toContain('the server asks for a password');
});
