import { Annotations, Tokenization } from 'aws-cdk-lib';
import type * as ec2 from 'aws-cdk-lib/aws-ec2';
import type * as iam from 'aws-cdk-lib/aws-iam';
import type { ISecret } from 'aws-cdk-lib/aws-secretsmanager';
import type { Construct } from 'constructs';
import { UsageError } from '../job/errors';
import { ENV } from '../job/names';
import { type PostgresLoaderProps, Tls } from './props';

export function checkDatabaseProps(scope: Construct, props: PostgresLoaderProps): void {
  const { cluster, instance, secret, iamUser, tls = Tls.VERIFY } = props;
  if (cluster && instance) throw new UsageError('give cluster or instance, not both');
  if (!secret === !iamUser) throw new UsageError('give either secret or iamUser');
  if (iamUser && !((cluster || instance || props.host) && props.databaseName)) {
    throw new UsageError('iamUser needs databaseName, and one of cluster, instance and host');
  }
  if (iamUser && tls === Tls.OFF) throw new UsageError('IAM authentication needs TLS; leave tls out');
  if (props.extensions?.length && !props.adminSecret) throw new UsageError('extensions needs adminSecret');
  if (tls !== Tls.VERIFY) {
    Annotations.of(scope).addWarningV2('pgsluice:tls', `With tls "${tls}" the database's identity is not checked.`);
  }
}

/** The variables that tell a handler where the database is and how to sign in. */
export function databaseEnvironment(props: PostgresLoaderProps): Record<string, string> {
  const endpoint = props.cluster?.clusterEndpoint ?? props.instance?.instanceEndpoint;
  const port = props.port ?? endpoint?.port;
  const variables = {
    [ENV.secret]: props.secret && (props.secret.secretFullArn ?? props.secret.secretName),
    [ENV.iamUser]: props.iamUser,
    [ENV.host]: props.host ?? endpoint?.hostname,
    [ENV.port]: port === undefined ? undefined : Tokenization.stringifyNumber(port),
    [ENV.database]: props.databaseName,
    [ENV.role]: props.databaseRole,
    [ENV.tls]: props.tls ?? Tls.VERIFY,
  };
  return Object.fromEntries(Object.entries(variables).filter((entry): entry is [string, string] => !!entry[1]));
}

export function grantSecret(grantee: iam.IGrantable, secret: ISecret): void {
  secret.grantRead(grantee);
  // grantRead puts this in the key's policy alone, which it cannot change for an imported key.
  secret.encryptionKey?.grantDecrypt(grantee);
}

export function grantSignIn(grantee: iam.IGrantable, props: PostgresLoaderProps): void {
  if (props.secret) grantSecret(grantee, props.secret);
  if (props.iamUser) (props.cluster ?? props.instance)?.grantConnect(grantee, props.iamUser);
}

/** The rule is made on the loader's side, so that a database in another stack does not come to depend on this one. */
export function openDatabase(connections: ec2.Connections, props: PostgresLoaderProps): void {
  const database = props.cluster ?? props.instance;
  if (database) connections.allowToDefaultPort(database, 'pgsluice workers');
}
