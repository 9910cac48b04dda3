import { expect, test } from 'vitest';
import { testDatabase } from '../support/database';
import { csv, failureOf, mustLoad } from '../support/load';

const FROM_PYTHON = '{"f": NaN, "n": -Infinity, "j": NaN}\n{"f": Infinity, "n": 1.5, "j": 1}\n';

test.each(['copy', 'batch'])("Python's NaN and Infinity load by %s", async (method) => {
  const db = await testDatabase();
  await db.query('create table t (f float8, n numeric, j jsonb)');
  await mustLoad(db, FROM_PYTHON, { method });
  expect(await db.rows('select f::text, n::text, j::text from t order by f desc')).toEqual([
    ['NaN', '-Infinity', '"NaN"'],
    ['Infinity', '1.5', '1'],
  ]);
});

test("Python's NaN and Infinity make numeric columns", async () => {
  const db = await testDatabase();
  await mustLoad(db, FROM_PYTHON, { createTable: true });
  expect(await db.rows('select distinct pg_typeof(f)::text, pg_typeof(n)::text from t')).toEqual([
    ['numeric', 'numeric'],
  ]);
});

test('each column may have one currency, however late another comes', async () => {
  const db = await testDatabase();
  await db.query('create table t (a numeric, b numeric)');
  const long = (first, last) => csv('a,b', 9000, (row) => (row < 9000 ? first : last));
  expect(await failureOf(db, 'a,b\n$5,1\n€6,1\n', { decimalMark: '.' })).toMatch(/two currencies.*line 2.*line 3/);
  expect(await failureOf(db, long('$5,1', '€6,1'))).toMatch(/two currencies.*line 9001/);
  expect(await failureOf(db, long('$5,€1', '€6,€1'))).toMatch(/two currencies.*line 9001/);
  await mustLoad(db, long('5,1', '$6,€2'));
  expect(await db.rows('select max(a)::int, max(b)::int, count(*)::int from t')).toEqual([[6, 2, 9000]]);
});
