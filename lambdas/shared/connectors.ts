import { type Connector, fromIam, fromSecret } from '../../lib/postgres/connection';
import { deployment, optionalSetting, setting } from './deployment';

function server() {
  const port = optionalSetting('port');
  return {
    host: optionalSetting('host'),
    port: port === undefined ? undefined : Number(port),
    database: optionalSetting('database'),
    tls: setting('tls') as 'verify' | 'require' | 'off',
    ca: deployment().certificateAuthority,
  };
}

function createLoaderConnector(): Connector {
  const user = optionalSetting('iamUser');
  const options = { ...server(), role: optionalSetting('role') };
  if (user === undefined) return fromSecret(setting('secret'), options);
  return fromIam({
    ...options,
    user,
    host: setting('host'),
    port: options.port ?? 5432,
    database: setting('database'),
  });
}

let cached: Connector | undefined;

/** Kept between invocations, and with it the secret. */
export const loaderConnector = (): Connector => (cached ??= createLoaderConnector());

export const adminConnector = (): Connector => fromSecret(setting('adminSecret'), server());
