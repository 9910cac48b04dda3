import type { Duration, RemovalPolicy, Size } from 'aws-cdk-lib';
import type * as ec2 from 'aws-cdk-lib/aws-ec2';
import type * as iam from 'aws-cdk-lib/aws-iam';
import type * as rds from 'aws-cdk-lib/aws-rds';
import type * as s3 from 'aws-cdk-lib/aws-s3';
import type * as secretsmanager from 'aws-cdk-lib/aws-secretsmanager';
import type * as sns from 'aws-cdk-lib/aws-sns';
import type { ExportJob } from '../job/export-job';
import type { Job } from '../job/job';

/** How the connection to the database is protected. */
export enum Tls {
  /** Encrypts, and checks the server's certificate and name. */
  VERIFY = 'verify',
  /** Encrypts, but accepts any certificate. */
  REQUIRE = 'require',
  OFF = 'off',
}

export interface PostgresLoaderProps {
  /** Load jobs by name. Each needs a `prefix`, and no prefix may lie inside another. */
  readonly jobs: Readonly<Record<string, Job>>;
  /** Export jobs by name. @default - none */
  readonly exports?: Readonly<Record<string, ExportJob>>;
  /** The bucket to watch, in the stack's region. @default - a new private, encrypted bucket */
  readonly bucket?: s3.IBucket;

  /** The VPC from which the database is reached. */
  readonly vpc: ec2.IVpc;
  /** They need a route to S3 and, with a secret, to Secrets Manager. @default - the private subnets */
  readonly vpcSubnets?: ec2.SubnetSelection;
  /** @default - a new group that allows all outbound traffic */
  readonly securityGroups?: ec2.ISecurityGroup[];

  /** An Aurora cluster: supplies the host and port, and is opened to the loader. @default - none */
  readonly cluster?: rds.IDatabaseCluster;
  /** An RDS instance: supplies the host and port, and is opened to the loader. @default - none */
  readonly instance?: rds.IDatabaseInstance;
  /** Holds `username` and `password`, and may hold `host`, `port` and `dbname`. @default - `iamUser` is used */
  readonly secret?: secretsmanager.ISecret;
  /** The database user for IAM authentication. Needs `databaseName`. @default - `secret` is used */
  readonly iamUser?: string;
  /** Such as the endpoint of a proxy. @default - the cluster's or instance's, else the secret's */
  readonly host?: string;
  /** @default - the cluster's or instance's, else the secret's, else 5432 */
  readonly port?: number;
  /** @default - the secret's, else `postgres` */
  readonly databaseName?: string;
  /** A role to take after connecting, so that tables keep one owner under alternating rotation. @default - none */
  readonly databaseRole?: string;
  /** @default Tls.VERIFY */
  readonly tls?: Tls;
  /** The PEM text of the authority that signed the server's certificate. @default - those of RDS and the public ones */
  readonly certificateAuthority?: string;
  /** The role attached to the database for `s3Import`. It is allowed to read the loader's work files. @default - none */
  readonly s3ImportRole?: iam.IRole;
  /** The role attached to the database for `s3Export`. It is allowed to write the exports. @default - none */
  readonly s3ExportRole?: iam.IRole;

  /** Run as the loader, in one transaction, at the first deployment and whenever it changes. @default - none */
  readonly setupSql?: string;
  /**
   * An administrator's secret, used only during deployment: it creates the user of `secret` or `iamUser`, grants it
   * what it needs, and installs `aws_s3` and `extensions`.
   * @default - the user exists already
   */
  readonly adminSecret?: secretsmanager.ISecret;
  /** Extensions for `adminSecret` to install, such as `postgis`. @default - only `aws_s3` */
  readonly extensions?: readonly string[];

  /** The most workers, and so connections, of all loads and exports together. @default 12 */
  readonly maxConnections?: number;
  /**
   * Enforces `maxConnections` as the worker's reserved concurrency. Turn it off in an account whose Lambda quota
   * allows no reservation; `maxConnections` then limits each execution, and the budget in the database limits them all.
   * @default true
   */
  readonly reserveConcurrency?: boolean;
  /** @default Size.gibibytes(2) */
  readonly workerMemory?: Size;
  /** The time for one step. Work that takes longer is split or goes on in the database. @default Duration.minutes(15) */
  readonly workerTimeout?: Duration;
  /** The time for a whole execution. @default Duration.hours(24) */
  readonly timeout?: Duration;

  /** Publishes metrics and creates a dashboard. @default true */
  readonly metricsEnabled?: boolean;
  /** Receives alarms for failed executions and dead letters. @default - no alarms */
  readonly alarmTopic?: sns.ITopic;
  /** For the buckets, the dead-letter queue and the logs. @default RemovalPolicy.RETAIN_ON_UPDATE_OR_DELETE */
  readonly removalPolicy?: RemovalPolicy;
}
