import type { SecretsManagerClient } from '@aws-sdk/client-secrets-manager';
import { messageOf, RetryableLoadError, TargetError } from '../../job/errors';
import type { Connector, Login } from './connector';
import { isLocalHost, tlsFor } from './tls';

/** What is given here wins over the secret, so that a proxy can stand in front of the secret's host. */
export interface Endpoint {
  readonly host?: string;
  readonly port?: number;
  readonly database?: string;
  /** @default verify, except on loopback */
  readonly tls?: 'verify' | 'require' | 'off';
  /** PEM. @default - the RDS and the public authorities */
  readonly ca?: string;
  readonly role?: string;
}

const SSL_MODES = { verify: 'verify-full', require: 'require', off: 'disable' };

function loginAt(endpoint: Endpoint & { host: string }, user: string, password: Login['config']['password']): Login {
  const { host, port = 5432, database = 'postgres', tls, ca, role } = endpoint;
  const sslMode = tls ? SSL_MODES[tls] : isLocalHost(host) && !ca ? 'allow' : 'verify-full';
  const { ssl, fallbackSsl } = tlsFor(sslMode, { ca });
  return { config: { host, port, database, user, password, ssl }, fallbackSsl, role };
}

let secretsManager: SecretsManagerClient | undefined;

async function readSecret(secretId: string): Promise<Record<string, unknown>> {
  const { GetSecretValueCommand, SecretsManagerClient } = await import('@aws-sdk/client-secrets-manager');
  secretsManager ??= new SecretsManagerClient({ requestHandler: { connectionTimeout: 10_000, socketTimeout: 20_000 } });
  let text: string | undefined;
  try {
    text = (await secretsManager.send(new GetSecretValueCommand({ SecretId: secretId }))).SecretString;
  } catch (cause) {
    const { name, $metadata } = cause as { name?: string; $metadata?: { httpStatusCode?: number; attempts?: number } };
    const unanswered = $metadata?.attempts !== undefined && ($metadata.httpStatusCode ?? 500) >= 500;
    const Failure = unanswered || name === 'ThrottlingException' ? RetryableLoadError : TargetError;
    throw new Failure(`cannot read the secret ${secretId}: ${messageOf(cause)}`, { cause });
  }
  try {
    return { ...JSON.parse(text ?? '') };
  } catch {
    // The parser's own message would quote the secret.
    throw new TargetError(`the secret ${secretId} is not JSON; it needs the fields username and password`);
  }
}

async function loginFromSecret(secretId: string, endpoint: Endpoint): Promise<Login> {
  const secret = await readSecret(secretId);
  const field = (name: string) => (secret[name] == null || secret[name] === '' ? undefined : String(secret[name]));
  const [user, password, host] = [field('username'), field('password'), endpoint.host ?? field('host')];
  if (!user || !password) throw new TargetError(`the secret ${secretId} needs the fields username and password`);
  if (!host)
    throw new TargetError(
      `the secret ${secretId} has no host, as is usual when RDS manages it; give the host beside it`,
    );
  const port = endpoint.port ?? Number(field('port') ?? 5432);
  return loginAt({ ...endpoint, host, port, database: endpoint.database ?? field('dbname') }, user, password);
}

/** Reads the secret once, and again whenever the server refuses it. */
export function fromSecret(secretId: string, endpoint: Endpoint = {}): Connector {
  let cached: Login | undefined;
  return {
    login: async () => (cached ??= await loginFromSecret(secretId, endpoint)),
    forget: () => (cached = undefined),
  };
}

/** IAM database authentication. A token lasts 15 minutes, so each connection signs its own. */
export function fromIam(endpoint: Endpoint & { host: string; user: string }): Connector {
  const sign = async () => {
    const { Signer } = await import('@aws-sdk/rds-signer');
    return new Signer({ hostname: endpoint.host, port: endpoint.port ?? 5432, username: endpoint.user }).getAuthToken();
  };
  return { login: async () => loginAt(endpoint, endpoint.user, sign) };
}
