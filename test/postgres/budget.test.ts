import pg from 'pg';
import { expect, onTestFinished, test } from 'vitest';
import { testDatabase } from '../support/database';
import { csv, loadText } from '../support/load';
import { startPostgres } from '../support/postgres-server';

const times = (count, make) => Promise.all(Array.from({ length: count }, (_, index) => make(index)));
const statuses = (reports) => new Set(reports.map((report) => report.error?.message ?? report.status));

test('36 loads at once against max_connections=20 all land once, while another client can always connect', async () => {
  const server = await startPostgres({ settings: { max_connections: 20, fsync: 'off' } });
  onTestFinished(server.stop);
  const tables = [0, 1, 2, 3, 4, 5].map((n) => `create table t${n} (id int, v text); grant all on t${n} to loader;`);
  const db = await testDatabase(
    `create role loader login password 'p'; create role app login password 'p'; ${tables.join('')}
    create schema pgsluice authorization loader`,
    server.url,
  );
  const urlOf = (username) => Object.assign(new URL(db.url), { username, password: 'p' }).href;

  let isLoading = true;
  const visits = [];
  const visiting = (async () => {
    while (isLoading) {
      const client = new pg.Client(urlOf('app'));
      visits.push(
        await client.connect().then(
          () => 'connected',
          (error) => error.message,
        ),
      );
      await client.end();
    }
  })();
  const reports = await times(36, (n) =>
    loadText(
      { url: urlOf('loader') },
      csv('id,v', 200, (row) => `${n * 200 + row},some text`),
      { table: `t${n % 6}`, chunkSize: '1KiB', workers: 4 },
    ),
  ).finally(() => (isLoading = false));
  await visiting;

  expect(statuses(reports)).toEqual(new Set(['loaded']));
  expect(new Set(visits)).toEqual(new Set(['connected']));
  const all = tables.map((_, n) => `table t${n}`).join(' union all ');
  expect(await db.rows(`select count(*)::int, count(distinct id)::int from (${all}) t`)).toEqual([[7200, 7200]]);
});

test('pool.budget lowers the workers, and is shared by all loads', async () => {
  const db = await testDatabase(`create table t (id int, seats int default 0);
    create function seats() returns int language sql as $$
      select count(*)::int from pg_locks join pg_database d on d.oid = database
      where locktype = 'advisory' and objsubid = 2 and datname = current_database() $$;
    alter table t alter seats set default seats()`);
  const job = { commit: 'chunk', chunkSize: '1KiB', workers: 8, method: 'batch', pool: { budget: 2 } };
  const reports = await times(4, (n) =>
    loadText(
      db,
      csv('id', 400, (row) => 100_000 + n * 400 + row),
      job,
    ),
  );
  expect(statuses(reports)).toEqual(new Set(['loaded']));
  expect(reports[0].reasons).toContain('workers lowered from 8 to 2 to fit the connection budget');
  expect((await db.rows('select max(seats) from t'))[0][0]).toBeOneOf([1, 2]);
});

test('loads of the same keys in opposite orders do not deadlock', async () => {
  const db = await testDatabase('create table t (id int primary key, v text)');
  const modes = ['upsert', 'replace', 'insert-new', 'upsert'];
  const reports = await times(8, (n) =>
    loadText(
      db,
      csv('id,v', 2000, (row) => `${n % 2 ? row : 2001 - row},load ${n}`),
      { mode: modes[n % 4], retry: { attempts: 1 } },
    ),
  );
  expect(statuses(reports)).toEqual(new Set(['loaded']));
  expect(await db.rows('select count(*)::int, count(distinct v)::int from t')).toEqual([[2000, 1]]);
});
