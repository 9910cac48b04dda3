import { readFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { Annotations, CfnOutput, Size, Stack } from 'aws-cdk-lib';
import * as ec2 from 'aws-cdk-lib/aws-ec2';
import * as iam from 'aws-cdk-lib/aws-iam';
import * as kms from 'aws-cdk-lib/aws-kms';
import * as s3 from 'aws-cdk-lib/aws-s3';
import * as secretsmanager from 'aws-cdk-lib/aws-secretsmanager';
import * as sns from 'aws-cdk-lib/aws-sns';
import type { Construct } from 'constructs';
import type { Config } from '../job/config';
import { messageOf, UsageError } from '../job/errors';
import { DEFAULT_STACK_NAME } from '../job/names';
import type { StackConfig } from '../job/stack-config';
import { MIB, parseSize } from '../job/units';
import { type DatabaseProps, newDatabase } from './new-database';
import { PostgresLoader } from './postgres-loader';
import type { Tls } from './props';

type ExistingDatabase = NonNullable<StackConfig['database']>;

/** The stack that pgsluice.yaml describes. Files that it names are relative to `folder`. */
export class PgsluiceStack extends Stack {
  constructor(
    scope: Construct,
    config: Config,
    private readonly folder: string,
  ) {
    const settings = config.stack ?? {};
    super(scope, settings.name ?? DEFAULT_STACK_NAME, {
      description: 'pgsluice: loads files from S3 into PostgreSQL',
      env: { region: settings.region },
    });
    const { database, alarmTopicArn, workerMemory, maxConnections, reserveConcurrency, metricsEnabled } = settings;
    const databaseProps = database ? this.existingDatabase(database) : newDatabase(this, settings.aurora);
    const loader = new PostgresLoader(this, 'Loader', {
      ...databaseProps,
      jobs: config.jobs,
      exports: config.exports,
      bucket: this.existingBucket(settings),
      setupSql: settings.setupSql ?? this.readFile('setupFile', settings.setupFile),
      maxConnections,
      reserveConcurrency,
      workerMemory: workerMemory ? Size.mebibytes(Math.ceil(Number(parseSize(workerMemory)) / MIB)) : undefined,
      metricsEnabled,
      alarmTopic: alarmTopicArn ? sns.Topic.fromTopicArn(this, 'AlarmTopic', alarmTopicArn) : undefined,
    });
    if (database) this.admit(loader, database);

    const { cluster, adminSecret } = databaseProps;
    if (cluster && adminSecret) {
      new CfnOutput(this, 'DatabaseClusterArn', { value: cluster.clusterArn });
      new CfnOutput(this, 'DatabaseEndpoint', { value: cluster.clusterEndpoint.hostname });
      new CfnOutput(this, 'DatabaseAdminSecretArn', { value: adminSecret.secretArn });
    }
  }

  private existingBucket({ bucket, bucketKeyArn }: StackConfig): s3.IBucket | undefined {
    if (bucket === undefined) return undefined;
    const encryptionKey = this.existingKey('BucketKey', bucketKeyArn);
    return s3.Bucket.fromBucketAttributes(this, 'Bucket', { bucketName: bucket, encryptionKey });
  }

  private existingKey(id: string, arn?: string): kms.IKey | undefined {
    return arn ? kms.Key.fromKeyArn(this, id, arn) : undefined;
  }

  /** Built from ids alone, since a lookup would need credentials at synthesis. */
  private existingDatabase(database: ExistingDatabase): DatabaseProps {
    const { vpcId, secretArn, host, port, iamUser } = database;
    const subnets = database.subnetIds.map((id) => ec2.Subnet.fromSubnetId(this, id, id));
    for (const subnet of subnets) {
      Annotations.of(subnet).acknowledgeWarning('@aws-cdk/aws-ec2:noSubnetRouteTableId', 'No routes are added.');
    }
    const role = (id: string, arn?: string) =>
      arn ? iam.Role.fromRoleArn(this, id, arn, { defaultPolicyName: `${this.stackName}${id}` }) : undefined;
    const encryptionKey = this.existingKey('SecretKey', database.secretKeyArn);
    return {
      vpc: ec2.Vpc.fromVpcAttributes(this, 'Vpc', { vpcId, availabilityZones: this.availabilityZones }),
      vpcSubnets: { subnets },
      secret: secretArn
        ? secretsmanager.Secret.fromSecretAttributes(this, 'Secret', { secretCompleteArn: secretArn, encryptionKey })
        : undefined,
      iamUser,
      host,
      port,
      databaseName: database.name,
      databaseRole: database.role,
      tls: database.tls as Tls | undefined,
      certificateAuthority: this.readFile('database.caFile', database.caFile),
      s3ImportRole: role('S3ImportRole', database.s3ImportRoleArn),
      s3ExportRole: role('S3ExportRole', database.s3ExportRoleArn),
    };
  }

  private admit(loader: PostgresLoader, { securityGroupId, port = 5432, iamUser, resourceId }: ExistingDatabase) {
    const group = ec2.SecurityGroup.fromSecurityGroupId(this, 'DatabaseSecurityGroup', securityGroupId);
    loader.connections.allowTo(group, ec2.Port.tcp(port), 'pgsluice workers');
    // The setup SQL waits for the rule.
    loader.node.tryFindChild('Setup')?.node.addDependency(group);
    if (!iamUser) return;
    const user = `arn:${this.partition}:rds-db:${this.region}:${this.account}:dbuser:${resourceId}/${iamUser}`;
    iam.Grant.addToPrincipal({ grantee: loader, actions: ['rds-db:connect'], resourceArns: [user] });
  }

  private readFile(field: string, path?: string): string | undefined {
    if (path === undefined) return undefined;
    try {
      return readText(resolve(this.folder, path));
    } catch (cause) {
      throw new UsageError(`stack.${field}: cannot read ${path}: ${messageOf(cause)}`, { cause });
    }
  }
}

/** Drops a byte order mark, and refuses what is not UTF-8. */
const readText = (path: string) => new TextDecoder('utf-8', { fatal: true }).decode(readFileSync(path));
