import { existsSync, readFileSync } from 'node:fs';
import { userInfo } from 'node:os';
import { parse } from 'pg-connection-string';
import { messageOf, UsageError } from '../../job/errors';
import type { Endpoint } from './aws';
import type { Connector } from './connector';
import { defaultSslMode, tlsFor } from './tls';

const SOCKET_FOLDERS = ['/var/run/postgresql', '/tmp'];

function parseUrl(url: string) {
  // The URL may hold a password, so no message repeats it.
  const problem = new UsageError(
    'the database URL must look like postgres://user:password@host:5432/database, with any of @ / ? # in the password percent-encoded',
  );
  if (!/^postgres(ql)?:\/\//.test(url)) throw problem;
  const [address, query = ''] = url.split(/\?(.*)/s);
  const parameters = new URLSearchParams(query);
  const others = new URLSearchParams([...parameters].filter(([name]) => !name.startsWith('ssl')));
  try {
    return { fields: parse(`${address}?${others}`), parameters };
  } catch {
    throw problem;
  }
}

function readCertificate(name: string, path?: string | null): string | undefined {
  try {
    return path && path !== 'system' ? readFileSync(path, 'utf8') : undefined;
  } catch (cause) {
    throw new UsageError(`cannot read ${name}: ${messageOf(cause)}`, { cause });
  }
}

/** What a URL adds to a secret. */
export function endpointOf(url: string): Endpoint {
  const { fields, parameters } = parseUrl(url);
  const sslMode = parameters.get('sslmode');
  return {
    host: fields.host || undefined,
    port: Number(fields.port) || undefined,
    database: fields.database || undefined,
    tls: sslMode === 'disable' ? 'off' : sslMode === 'require' ? 'require' : sslMode ? 'verify' : undefined,
    ca: readCertificate('sslrootcert', parameters.get('sslrootcert')),
  };
}

/** Logs in as psql would: the URL, else DATABASE_URL, and the PG* variables for whatever is left out. */
export function fromUrl(url = process.env.DATABASE_URL || 'postgres://'): Connector {
  const { fields, parameters } = parseUrl(url);
  const setting = (name: string) => parameters.get(name) || process.env[`PG${name.toUpperCase()}`] || undefined;
  const file = (name: string) => readCertificate(name, setting(name));
  const port = Number(fields.port || process.env.PGPORT || 5432);
  const socketFolder = () => SOCKET_FOLDERS.find((folder) => existsSync(`${folder}/.s.PGSQL.${port}`));
  const host = (fields.host || process.env.PGHOST || socketFolder() || 'localhost').replace(/^\[|\]$/g, '');
  const sslMode = setting('sslmode') ?? (parameters.get('ssl') === 'true' ? 'verify-full' : defaultSslMode(host));
  const certificates = { ca: file('sslrootcert'), cert: file('sslcert'), key: file('sslkey') };
  const { ssl, fallbackSsl } = tlsFor(host.startsWith('/') ? 'disable' : sslMode, certificates);
  const config = {
    host,
    port,
    ssl,
    user: fields.user || process.env.PGUSER || userInfo().username,
    password: fields.password || undefined,
    database: fields.database || parameters.get('dbname') || undefined,
    options: fields.options,
  };
  return { login: async () => ({ config, fallbackSsl }) };
}
