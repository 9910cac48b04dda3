import { execFile } from 'node:child_process';
import { resolve } from 'node:path';

export const CLI = resolve('dist/bin/pgsluice.js');

/** Runs the built CLI as a process. Not synchronously, since the local S3 answers from this one. */
export const pgsluice = (args, { cwd = undefined, env = {} } = {}) =>
  new Promise((done) =>
    execFile(process.execPath, [CLI, ...args], { cwd, env: { ...process.env, ...env } }, (error, stdout, stderr) =>
      done({ code: error ? (error.code ?? error.signal) : 0, stdout, stderr }),
    ),
  );
