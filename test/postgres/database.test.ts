import { setTimeout as sleep } from 'node:timers/promises';
import { beforeEach, expect, inject, onTestFinished, test, vi } from 'vitest';
import { BusyError } from '../../lib/job/errors';
import { fromUrl } from '../../lib/postgres/connection';
import { Database } from '../../lib/postgres/database';
import { startProxy } from '../faults/proxy';
import { testDatabase } from '../support/database';

// Waits between attempts are recorded and not taken.
vi.mock('node:timers/promises', () => ({ setTimeout: vi.fn(async () => {}) }));
beforeEach(() => void sleep.mockClear());
const waits = () => sleep.mock.calls.map(([ms]) => ms);
const eventually = (condition) => vi.waitUntil(condition, { timeout: 60_000 });

function open(settings, url = inject('postgresUrl'), options = {}) {
  const database = new Database(fromUrl(url), settings, options);
  onTestFinished(() => database.close());
  return database;
}

async function behindProxy(settings, hooks, url = inject('postgresUrl')) {
  const proxy = await startProxy(Number(new URL(url).port), hooks);
  onTestFinished(proxy.stop);
  return open(settings, Object.assign(new URL(url), { port: proxy.port }).href);
}

const raise = (code) => (client) =>
  client.query(`do $$ begin raise sqlstate '${code}' using message = 'injected'; end $$`);
const failure = (promise) =>
  promise.then(
    () => expect.unreachable(),
    (error) => error,
  );
const backendOf = (database) => database.transaction(async (client) => client.processID);

test.for([
  [0, [1000, 2000]],
  [0.8, [1200, 2400]],
])('three attempts by default, after 1 s and 2 s plus jitter (random %d)', async ([random, expected]) => {
  const spy = vi.spyOn(Math, 'random').mockReturnValue(random);
  onTestFinished(() => spy.mockRestore());
  const error = await failure(open().transaction(raise('40001')));
  expect(waits()).toEqual(expected);
  expect(error).toMatchObject({
    name: 'RetryableLoadError',
    message: 'gave up after 3 attempts: injected (SQLSTATE 40001)',
  });
  expect(error.cause.code).toBe('40001');
});

test('attempts, delay and multiplier are settings', async () => {
  const database = open({ retry: { attempts: 4, delaySeconds: 10, multiplier: 3 } });
  await expect(database.transaction(raise('40P01'))).rejects.toThrow('gave up after 4 attempts');
  expect(waits().map((ms, index) => Math.floor(ms / (10_000 * 3 ** index)))).toEqual([1, 1, 1]);
});

test('no wait is begun that would pass the deadline', async () => {
  const database = open({ retry: { delaySeconds: 600 } }, undefined, { deadline: Date.now() + 300_000 });
  await expect(database.transaction(raise('40001'))).rejects.toThrow('gave up after 1 attempt:');
});

test.for('08000 08003 08006 40001 40P01 53000 53100 53200 53300 53400 57P01 57P02 57P03 25006'.split(' '))(
  'SQLSTATE %s is retried',
  async (code) => {
    const database = open();
    const work = vi.fn().mockImplementationOnce(raise(code)).mockResolvedValue('done');
    expect([await database.transaction(work), database.retries]).toEqual(['done', 1]);
  },
);

test.for([
  ['23505', 'create temp table t (id int unique); insert into t values (1), (1)'],
  ['23502', 'create temp table t (id int not null); insert into t values (null)'],
  ['42501', 'set local role pg_monitor; select from pg_authid'],
  ['22P02', `select 'x'::int`],
  ['42804', 'select 1 union select now()'],
])('SQLSTATE %s fails at once', async ([code, sql]) => {
  const error = await failure(open().transaction((client) => client.query(sql)));
  expect([error.name, error.cause.code, waits()]).toEqual(['TargetError', code, []]);
});

test('a connection that is dropped while logging in, or while working, is retried', async () => {
  let [connections, cuts] = [0, 0];
  const onMessage = (link, data) => data.includes('select 42') && !cuts++ && link.cut();
  const database = await behindProxy({}, { admits: () => connections++ > 0, onMessage });
  await database.transaction((client) => client.query('select 42'));
  expect(database.retries).toBe(2);
});

test('waiting for a turn uses up no attempt', async () => {
  let turns = 0;
  const database = open({ retry: { attempts: 1 } });
  await database.retrying(async () => (++turns < 10 ? Promise.reject(new BusyError('busy')) : undefined));
  expect([turns, database.retries]).toEqual([10, 0]);
});

test('a transaction that was aborted is not taken for committed', async () => {
  const swallowing = (client) => client.query('select 1 / 0').catch(() => {});
  await expect(open().transaction(swallowing)).rejects.toThrow('rolled back');
});

test.for([
  ['statementTimeoutSeconds', () => [{ statementTimeoutSeconds: 2 }, undefined]],
  ['the deadline', () => [{}, undefined, { deadline: Date.now() }]],
])('%s cancels a statement', async ([, args]) => {
  const error = await failure(open(...args()).transaction((client) => client.query('select pg_sleep(600)')));
  expect(error.cause.code).toBe('57014');
});

test('a silent connection is given up at both ends after socketTimeoutSeconds', async () => {
  const db = await testDatabase('create table t (id int primary key)');
  let stalls = 0;
  const onMessage = (link, data) => data.includes('select 42') && !stalls++ && link.stall();
  const database = await behindProxy({ socketTimeoutSeconds: 2, retry: { attempts: 10 } }, { onMessage }, db.url);
  // The second attempt can insert its row only once the server has ended the first.
  await database.transaction(async (client) => {
    await client.query('insert into t values (1)');
    await client.query('select 42');
  });
  expect(database.retries).toBeGreaterThan(0);
  expect(await db.rows('table t')).toEqual([[1]]);
});

test('connectTimeoutSeconds ends a login that gets no answer, and it is tried again', async () => {
  const database = await behindProxy({ pool: { connectTimeoutSeconds: 0.1 } }, { onMessage: (link) => link.stall() });
  await expect(backendOf(database)).rejects.toThrow(/gave up after 3 attempts: cannot connect to 127.0.0.1.*timeout/);
});

test('maxSize bounds the connections', async () => {
  const database = open({ pool: { maxSize: 2, idleTimeoutSeconds: 600 } });
  expect(new Set(await Promise.all(Array.from({ length: 8 }, () => backendOf(database)))).size).toBe(2);
});

test('idle connections close down to minIdle', async () => {
  const db = await testDatabase();
  const database = open({ pool: { minIdle: 1, idleTimeoutSeconds: 0.05 } }, db.url);
  const entered = [];
  const together = (client) => (entered.push(client), eventually(() => entered.length === 3));
  await Promise.all([1, 2, 3].map(() => database.transaction(together)));
  const backends = `select pid from pg_stat_activity where datname = current_database() and application_name = 'pgsluice'`;
  await eventually(async () => (await db.rows(backends)).length === 1);
  expect(await db.rows(backends)).toEqual([[await backendOf(database)]]);
});

test('a connection is replaced after maxLifetimeSeconds', async () => {
  const database = open({ pool: { maxLifetimeSeconds: 0.1, idleTimeoutSeconds: 600 } });
  const first = await backendOf(database);
  await eventually(async () => (await backendOf(database)) !== first);
  expect(database.retries).toBe(0);
});
