import { execFileSync } from 'node:child_process';
import { chmodSync, copyFileSync, mkdirSync, mkdtempSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import pg from 'pg';

const beside = (name) => join(process.cwd(), 'test/local-aws', name);
const shellQuote = (word) => `'${word.replaceAll("'", `'\\''`)}'`;
const nodeByServer = new Map();

function copyInto(folder, source, name) {
  copyFileSync(source, join(folder, name));
  chmodSync(join(folder, name), 0o755);
  return join(folder, name);
}

/** Under root the server runs as `nobody`, to whom this Node may be closed. It then gets a copy. */
function nodeFor(dataFolder, folder) {
  const { uid, gid } = statSync(dataFolder);
  if (uid === process.getuid?.()) return process.execPath;
  try {
    execFileSync(process.execPath, ['--version'], { uid, gid, cwd: folder, stdio: 'ignore' });
    return process.execPath;
  } catch {
    if (!nodeByServer.has(dataFolder)) nodeByServer.set(dataFolder, copyInto(folder, process.execPath, 'node'));
    return nodeByServer.get(dataFolder);
  }
}

/**
 * Installs the stand-in for the aws_s3 extension in one database of a server from `startPostgres`, as its superuser.
 * Its files go in the server's data folder, and are removed with it.
 */
export async function installAwsS3(databaseUrl, endpoint) {
  const client = new pg.Client(databaseUrl);
  await client.connect();
  try {
    const [{ data_directory: dataFolder }] = (await client.query('show data_directory')).rows;
    mkdirSync(join(dataFolder, 'aws-s3'), { recursive: true });
    chmodSync(join(dataFolder, 'aws-s3'), 0o755);
    const folder = mkdtempSync(join(dataFolder, 'aws-s3', 'database-'));
    chmodSync(folder, 0o777);
    const program = [nodeFor(dataFolder, folder), copyInto(folder, beside('aws-s3-transfer.mjs'), 'transfer.mjs')];
    await client.query(readFileSync(beside('aws-s3-stand-in.sql'), 'utf8'));
    const settings = [program.map(shellQuote).join(' '), endpoint, folder];
    await client.query('insert into aws_s3_stand_in.settings values ($1, $2, $3)', settings);
  } finally {
    await client.end();
  }
}
