import { readFileSync } from 'node:fs';
import { parse, YAMLParseError } from 'yaml';
import * as z from 'zod';
import { benchConfigSchema } from './bench-config';
import { codeOf, messageOf, UsageError } from './errors';
import { exportJobSchema } from './export-job';
import { jobSchema, parseWith } from './schema';
import { stackConfigSchema } from './stack-config';

export const DEFAULT_CONFIG_PATH = 'pgsluice.yaml';

export const configSchema = z.strictObject({
  jobs: z.record(z.string().min(1), jobSchema).default({}),
  exports: z.record(z.string().min(1), exportJobSchema).optional(),
  stack: stackConfigSchema.optional(),
  bench: benchConfigSchema.optional(),
});

export type Config = z.infer<typeof configSchema>;

/** Editors on Windows save with a byte order mark, and PowerShell as UTF-16. */
function decode(bytes: Buffer): string {
  const encoding = { fffe: 'utf-16le', feff: 'utf-16be' }[bytes.toString('hex', 0, 2)] ?? 'utf-8';
  return new TextDecoder(encoding, { fatal: true }).decode(bytes).replace(/\r\n?/g, '\n');
}

export function readConfig(path = DEFAULT_CONFIG_PATH): Config {
  let document: unknown;
  try {
    // Keys stay as typed, so that a lookup key such as 007 keeps its zeros.
    document = parse(decode(readFileSync(path)), { merge: true, stringKeys: true });
  } catch (cause) {
    if (codeOf(cause) === 'ENOENT') throw new UsageError(`${path} does not exist; pgsluice init writes one`, { cause });
    if (codeOf(cause) === 'ERR_ENCODING_INVALID_ENCODED_DATA')
      throw new UsageError(`${path} is not UTF-8; save it as UTF-8`, { cause });
    const hint = cause instanceof YAMLParseError ? '\nPut quotes around a value that holds ": " or " #".' : '';
    throw new UsageError(`${path}: ${messageOf(cause).trimEnd()}${hint}`, { cause });
  }
  return parseWith(configSchema, document ?? {}, path);
}

/** The entry of `jobs` or `exports` with this name. */
export function namedEntry<T>(entries: Record<string, T>, name: string, noun: string): T {
  if (Object.hasOwn(entries, name)) return entries[name];
  throw new UsageError(
    `there is no ${noun} named ${name}; the config has: ${Object.keys(entries).join(', ') || 'none'}`,
  );
}
