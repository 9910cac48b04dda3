import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { promisify } from 'node:util';
import { expect, test, vi } from 'vitest';
import { testDatabase } from '../support/database';
import { testFile } from '../support/files';
import { csv, workTablesIn } from '../support/load';

const CLI = 'dist/bin/pgsluice.js';
// Row 1500 waits for a lock that the test holds, whichever table it is written to.
const GATED = `create function gate(id int) returns boolean language plpgsql as $$
  begin if id = 1500 then perform pg_advisory_xact_lock_shared(1); end if; return true; end $$;
  create domain gated as int check (gate(value)); create table t (id gated, v text); select pg_advisory_lock(1)`;

test.for(['load', 'chunk'])(
  'a CLI that is killed mid-load resumes at once when repeated (commit %s)',
  async (commit) => {
    const db = await testDatabase(GATED);
    const source = testFile(csv('id,v', 2000, (n) => `${n},some text`));
    const args = [
      CLI,
      'load',
      source,
      '--db',
      db.url,
      '--table',
      't',
      '--commit',
      commit,
      '--chunk-size',
      '4KiB',
      '--workers',
      '1',
      '--json',
    ];
    const killed = spawn(process.execPath, args, { stdio: 'ignore' });
    const waiters = `select from pg_stat_activity where datname = current_database() and wait_event = 'advisory'`;
    await vi.waitUntil(async () => (await db.rows(waiters)).length, { timeout: 120_000 });
    killed.kill('SIGKILL');
    await once(killed, 'exit');
    await db.query('select pg_advisory_unlock(1)');
    const [[visible, finished]] = await db.rows(
      'select (select count(*)::int from t), count(result)::int from pgsluice.pieces',
    );
    expect(finished).toBeGreaterThan(2);
    expect(visible > 0).toBe(commit === 'chunk');

    const { stdout } = await promisify(execFile)(process.execPath, args);
    expect(JSON.parse(stdout)).toMatchObject({
      status: 'loaded',
      resumedChunks: finished,
      retries: 0,
      rows: { written: 2000 },
    });
    expect(await db.rows('select count(*)::int, count(distinct id)::int from t')).toEqual([[2000, 2000]]);
    expect(await workTablesIn(db)).toEqual([]);
  },
);
