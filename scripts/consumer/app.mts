import assert from 'node:assert';
import { App, aws_ec2 as ec2, aws_secretsmanager as secretsmanager, Resource, Stack } from 'aws-cdk-lib';
import { PostgresLoader } from 'pgsluice/cdk';

const stack = new Stack(new App(), 'Consumer');
const vpc = new ec2.Vpc(stack, 'Vpc');
const secret = secretsmanager.Secret.fromSecretNameV2(stack, 'Secret', 'loader');
const jobs = { orders: { prefix: 'incoming/orders/', table: 'orders' } };
const loader = new PostgresLoader(stack, 'Loader', { vpc, secret, jobs });
assert(loader.bucket instanceof Resource, 'the construct uses another copy of CDK');

// @ts-expect-error -- the types are real ones, not `any`
export const mistaken = () => new PostgresLoader(stack, 'Other', { vpc: 'vpc-1', secret, jobs });
