import { describe, expect, test } from 'vitest';
import { testDatabase } from '../support/database';
import { failureOf, mustLoad } from '../support/load';

const ROWS = 'id,v\n1,new\n2,new\n';
/** As docs/guarantees.md lists them. */
const GRANTS = {
  append: ['insert'],
  'insert-new': ['insert', 'select'],
  upsert: ['insert', 'select', 'update'],
  replace: ['insert', 'delete'],
};
const EXPECTED = {
  append: ['1 old', '3 old', '4 new'],
  'insert-new': ['1 old', '2 new', '3 old'],
  upsert: ['1 new', '2 new', '3 old'],
  replace: ['1 new', '2 new'],
};

/** A role that has nothing but these grants on app.t, and by default the ledger's schema. */
async function withRole(grants, { setup = 'create schema pgsluice authorization ROLE' } = {}) {
  const db = await testDatabase(`create schema app; create table app.t (id int primary key, v text);
    insert into app.t values (1, 'old'), (3, 'old'); revoke all on schema public from public`);
  const sql = `create role ROLE login password 'p'; revoke all on database ROLE from public; grant connect on database ROLE to ROLE;
    grant usage on schema app to ROLE; ${grants.length ? `grant ${grants} on app.t to ROLE` : ''}; ${setup}`;
  await db.query(sql.replaceAll('ROLE', db.name));
  return {
    url: Object.assign(new URL(db.url), { username: db.name, password: 'p' }).href,
    contents: async () => (await db.rows(`select id || ' ' || v from app.t order by id`)).flat(),
  };
}

describe.each(Object.entries(GRANTS))('%s', (mode, grants) => {
  const rows = mode === 'append' ? 'id,v\n4,new\n' : ROWS;
  const routes = [
    { method: 'copy' },
    { method: 'batch', chunkSize: '1KiB' },
    ...(mode === 'append' ? [{ commit: 'chunk' }] : []),
  ];

  test.for(routes)(`works with ${grants} (%j)`, async (route) => {
    const role = await withRole(grants);
    await mustLoad(role, rows, { table: 'app.t', mode, ...route });
    expect(await role.contents()).toEqual(EXPECTED[mode]);
  });

  test.for(grants)('names the grant when %s is missing', async (missing) => {
    const role = await withRole(grants.filter((grant) => grant !== missing));
    expect(await failureOf(role, rows, { table: 'app.t', mode })).toContain(
      `GRANT ${missing.toUpperCase()} ON "app"."t"`,
    );
  });
});

test('with INSERT alone, bad rows are still set aside', async () => {
  const role = await withRole(['insert']);
  const report = await mustLoad(role, `${ROWS}x,new\n`, { table: 'app.t', maxRejects: 2 });
  expect(report.rows).toMatchObject({ written: 1, rejected: 2 });
  expect(await role.contents()).toEqual(['1 old', '2 new', '3 old']);
});

test('the ledger needs its schema, or the right to create it', async () => {
  const lacking = await withRole(['insert'], { setup: '' });
  expect(await failureOf(lacking, 'id\n4\n', { table: 'app.t' })).toContain('CREATE SCHEMA pgsluice AUTHORIZATION');
  await mustLoad(await withRole(['insert'], { setup: 'grant create on database ROLE to ROLE' }), 'id\n4\n', {
    table: 'app.t',
  });
});

test('createTable needs CREATE on the schema', async () => {
  const setup = 'create schema pgsluice authorization ROLE; grant create on schema app to ROLE';
  const job = { table: 'app.fresh', createTable: true };
  expect((await mustLoad(await withRole([], { setup }), ROWS, job)).rows.written).toBe(2);
  expect(await failureOf(await withRole([]), ROWS, job)).toContain('permission denied for schema app');
});

test.for(['copy', 'batch'])('row-level security holds under %s', async (method) => {
  const setup = `create schema pgsluice authorization ROLE; alter table app.t enable row level security;
    create policy own on app.t using (id < 10)`;
  const role = await withRole(['insert', 'select'], { setup });
  expect(await failureOf(role, 'id,v\n2,new\n11,new\n', { table: 'app.t', method })).toContain('row-level security');
  await mustLoad(role, 'id,v\n2,new\n', { table: 'app.t', method });
  expect(await role.contents()).toEqual(['1 old', '2 new', '3 old']);
});
