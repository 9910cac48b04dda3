import * as z from 'zod';
import { MIB, parseSize } from './units';

const text = z.string().min(1);
const matching = (pattern: RegExp, example: string) => z.string().regex(pattern, `must look like ${example}`);
const roleArn = matching(/^arn:[^:]+:iam::\d{12}:role\/.+/, 'arn:aws:iam::123456789012:role/name');
const keyArn = matching(/^arn:[^:]+:kms:[^:]+:\d{12}:key\/.+/, 'arn:aws:kms:us-east-1:123456789012:key/id');
const secretArn = matching(
  /^arn:[^:]+:secretsmanager:[^:]+:\d{12}:secret:.+-\w{6}$/,
  'arn:aws:secretsmanager:us-east-1:123456789012:secret:name-AbCdEf, with its last six characters',
);
const capacity = z.number().min(0).max(256).multipleOf(0.5);

const existingDatabase = z
  .strictObject({
    vpcId: matching(/^vpc-[0-9a-f]+$/, 'vpc-0123abcd').describe("The database's VPC."),
    subnetIds: z
      .array(matching(/^subnet-[0-9a-f]+$/, 'subnet-0123abcd'))
      .min(1)
      .describe('Private subnets for the workers, with a route to S3 and to Secrets Manager.'),
    securityGroupId: matching(/^sg-[0-9a-f]+$/, 'sg-0123abcd').describe(
      "The database's security group. A rule that admits the workers is added to it.",
    ),
    secretArn: secretArn.optional().describe('The secret that holds the user name and password.'),
    secretKeyArn: keyArn.optional().describe("The secret's own KMS key, if it has one."),
    iamUser: text.optional().describe('The database user for IAM authentication, in place of a secret.'),
    resourceId: matching(/^(db|cluster|prx)-\w+$/, 'cluster-ABCDEFGH01234')
      .optional()
      .describe('The resource id of the instance, cluster or proxy, for IAM authentication.'),
    host: text.optional().describe("Overrides the secret's host."),
    port: z.int().min(1).max(65535).optional().describe("Overrides the secret's port. Needed if it is not 5432."),
    name: text.optional().describe("Overrides the secret's database."),
    tls: z.enum(['verify', 'require', 'off']).optional().describe('Default: verify.'),
    caFile: text.optional().describe('A PEM file with the authority of a server that is not on RDS.'),
    role: text.optional().describe('A role to take after connecting.'),
    s3ImportRoleArn: roleArn.optional().describe('The role attached to the database for the feature s3Import.'),
    s3ExportRoleArn: roleArn.optional().describe('The role attached to the database for the feature s3Export.'),
  })
  .refine((database) => !database.secretArn !== !database.iamUser, 'needs either secretArn or iamUser')
  .refine((database) => !database.iamUser || (database.host && database.name && database.resourceId), {
    path: ['iamUser'],
    error: 'also needs host, name and resourceId',
  });

const newDatabase = z
  .strictObject({
    version: matching(/^\d+\.\d+$/, '"17.9", in quotes')
      .optional()
      .describe('The Aurora PostgreSQL version.'),
    minCapacity: capacity.optional().describe('In ACUs. Default: 0, which pauses an idle database.'),
    maxCapacity: capacity.min(1).optional().describe('In ACUs. Default: 16.'),
    dataApi: z.boolean().optional().describe("Lets the console's query editor reach the database. Default: true."),
    extensions: z.array(text).optional().describe('Extensions to install besides aws_s3, such as postgis.'),
  })
  .describe('Settings of the Aurora Serverless v2 cluster that is created when `database` is left out.');

/** The `stack` section of pgsluice.yaml. */
export const stackConfigSchema = z
  .strictObject({
    name: matching(/^[A-Za-z][A-Za-z0-9-]{0,127}$/, 'my-stack')
      .optional()
      .describe('Default: pgsluice.'),
    region: matching(/^[a-z]+(-[a-z]+)+-\d+$/, 'us-east-1')
      .optional()
      .describe("Default: your AWS profile's."),
    bucket: text.optional().describe('The name of an existing bucket to watch. Default: a new bucket.'),
    bucketKeyArn: keyArn.optional().describe('The KMS key of the existing bucket.'),
    database: existingDatabase.optional().describe('An existing database. Default: a new Aurora cluster and VPC.'),
    aurora: newDatabase.optional(),
    setupSql: text.optional().describe('SQL run at the first deployment and whenever it changes.'),
    setupFile: text.optional().describe('A file of such SQL, relative to this one.'),
    maxConnections: z.int().min(1).optional().describe('The most connections of all loads together. Default: 12.'),
    reserveConcurrency: z
      .boolean()
      .optional()
      .describe("Set to false where the account's Lambda quota allows no reservation. Default: true."),
    workerMemory: z
      .string()
      .refine((size) => (parseSize(size) ?? 0) >= 512 * MIB, 'must be a size of at least 512MiB, such as 2GiB')
      .optional()
      .describe('Default: 2GiB.'),
    metricsEnabled: z.boolean().optional().describe('Publishes metrics and a dashboard. Default: true.'),
    alarmTopicArn: matching(/^arn:[^:]+:sns:[^:]+:\d{12}:.+/, 'arn:aws:sns:us-east-1:123456789012:name')
      .optional()
      .describe('An SNS topic for alarms on failed loads and dead letters. Default: no alarms.'),
  })
  .refine((stack) => !(stack.database && stack.aurora), {
    path: ['aurora'],
    error: 'describes a new database, but `database` names an existing one; remove one of them',
  })
  .refine((stack) => !(stack.setupSql && stack.setupFile), { path: ['setupFile'], error: 'cannot go with setupSql' })
  .refine((stack) => stack.bucket || !stack.bucketKeyArn, { path: ['bucketKeyArn'], error: 'needs `bucket`' });

export type StackConfig = z.infer<typeof stackConfigSchema>;
