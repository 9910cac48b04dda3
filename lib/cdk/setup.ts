import { createHash } from 'node:crypto';
import { CustomResource, Duration, type RemovalPolicy, Token } from 'aws-cdk-lib';
import type * as lambda from 'aws-cdk-lib/aws-lambda';
import { Provider } from 'aws-cdk-lib/custom-resources';
import { Construct } from 'constructs';
import { UsageError } from '../job/errors';
import { ENV } from '../job/names';
import { acknowledge } from './acknowledge';
import { databaseEnvironment, grantSecret, grantSignIn } from './database-access';
import { handlerFunction } from './handler-function';
import type { PostgresLoaderProps } from './props';

type SetupProps = PostgresLoaderProps & { readonly worker: lambda.Function; readonly removalPolicy: RemovalPolicy };

/** Prepares the database during deployment. The workers' role is never allowed to read the admin's secret. */
export class Setup extends Construct {
  constructor(scope: Construct, id: string, props: SetupProps) {
    super(scope, id);
    const { setupSql, extensions, certificateAuthority, adminSecret, vpc, vpcSubnets, worker } = props;
    const { securityGroups } = worker.connections;
    const deployment = { setupSql, extensions, certificateAuthority };
    if (Token.isUnresolved(JSON.stringify(deployment))) {
      throw new UsageError('setupSql or extensions holds a value that is known only at deployment; use plain text');
    }
    const environment = databaseEnvironment(props);
    if (adminSecret) environment[ENV.adminSecret] = adminSecret.secretFullArn ?? adminSecret.secretName;

    const handler = handlerFunction(this, 'Function', {
      bundle: 'setup',
      description: 'pgsluice: prepares the database during deployment',
      deployment,
      environment,
      memorySize: 512,
      // Shorter than the provider's 15 minutes, so that CloudFormation always gets an answer.
      timeout: Duration.minutes(12),
      vpc,
      vpcSubnets,
      securityGroups,
      // Whatever is granted to the loader, such as signing in through a proxy, then holds for its setup SQL too.
      role: adminSecret ? undefined : worker.role,
      removalPolicy: props.removalPolicy,
    });
    if (adminSecret) {
      grantSignIn(handler, props);
      grantSecret(handler, adminSecret);
    }

    const provider = new Provider(this, 'Provider', { onEventHandler: handler });
    acknowledge(provider, {
      IAM4: "CDK's provider framework logs through this policy.",
      IAM5: 'The wildcard covers the versions of the setup function.',
      L1: 'CDK chooses the runtime of its provider framework.',
    });

    const resource = new CustomResource(this, 'Resource', {
      serviceToken: provider.serviceToken,
      resourceType: 'Custom::PgsluiceSetup',
      // A change to any of these runs the setup again.
      properties: { Hash: createHash('sha256').update(JSON.stringify(deployment)).digest('hex'), ...environment },
    });
    // Referring to a cluster does not wait for its instances, nor referring to a group for its rules.
    const database = props.cluster ?? props.instance;
    const needed = [vpc, database, props.secret, adminSecret, ...securityGroups];
    resource.node.addDependency(...needed.filter((construct) => construct !== undefined));
  }
}
