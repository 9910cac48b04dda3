import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { App } from 'aws-cdk-lib';
import { ACCOUNT, REGION, arnOf } from './arns';

const PSEUDO_PARAMETERS = {
  'AWS::AccountId': ACCOUNT,
  'AWS::Partition': 'aws',
  'AWS::Region': REGION,
  'AWS::URLSuffix': 'amazonaws.com',
};

/** What Ref and GetAtt give for each type of resource. */
const ATTRIBUTES = {
  'AWS::S3::Bucket': (id) => ({ Ref: id.toLowerCase(), Arn: `arn:aws:s3:::${id.toLowerCase()}` }),
  'AWS::Lambda::Function': (id) => ({ Arn: arnOf('lambda', `function:${id}`) }),
  'AWS::SecretsManager::Secret': (id) => ({ Ref: arnOf('secretsmanager', `secret:${id}-AbCdEf`) }),
  'AWS::SQS::Queue': (id, endpoint) => ({ Ref: `${endpoint}/${ACCOUNT}/${id}`, Arn: arnOf('sqs', id), QueueName: id }),
  'AWS::StepFunctions::StateMachine': (id) => {
    const arn = arnOf('states', `stateMachine:${id}`);
    return { Ref: arn, Arn: arn, Name: id };
  },
};

function resolveIntrinsics(template, endpoint) {
  function attribute(id, name) {
    if (id === 'AWS::StackName') return template.stackName;
    const known = ATTRIBUTES[template.Resources[id]?.Type]?.(id, endpoint)[name];
    return PSEUDO_PARAMETERS[id] ?? known ?? (name === 'Ref' ? id : `${id}.${name}`);
  }
  const intrinsics = {
    Ref: (id) => attribute(id, 'Ref'),
    'Fn::GetAtt': ([id, name]) => attribute(id, name),
    'Fn::Join': ([separator, parts]) => parts.join(separator),
    'Fn::Select': ([index, list]) => list[index],
    'Fn::Split': ([separator, text]) => text.split(separator),
    'Fn::Sub': (text) => text.replace(/\$\{([^}.]+)\.?([^}]*)\}/g, (_, id, name) => attribute(id, name || 'Ref')),
  };
  // A reviver sees the innermost values first.
  const resolved = JSON.parse(JSON.stringify(template), (_key, value) => {
    const [name, ...others] = value && typeof value === 'object' ? Object.keys(value) : [];
    return others.length === 0 && Object.hasOwn(intrinsics, name) ? intrinsics[name](value[name]) : value;
  });
  return { ...resolved, attribute };
}

/** Synthesizes the stack that `define(app)` returns, and gives its resources the names of a deployment. */
export function synthesize(define, endpoint = '') {
  const outdir = mkdtempSync(join(tmpdir(), 'pgsluice-synth-'));
  const remove = () => rmSync(outdir, { recursive: true, force: true });
  try {
    const app = new App({ outdir, analyticsReporting: false, context: { 'aws:cdk:enable-path-metadata': true } });
    const { stackName, artifactId } = define(app);
    const { template } = app.synth().getStackArtifact(artifactId);
    const { Resources, Outputs = {}, attribute } = resolveIntrinsics({ ...template, stackName }, endpoint);
    const resources = Object.entries(Resources).map(([id, { Type, Properties, Metadata }]) => ({
      id,
      type: Type,
      path: Metadata?.['aws:cdk:path'].replace(/\/Resource$/, ''),
      ref: attribute(id, 'Ref'),
      arn: attribute(id, 'Arn'),
      properties: Properties,
    }));
    return {
      stackName,
      outputs: Object.fromEntries(Object.entries(Outputs).map(([key, { Value }]) => [key, Value])),
      ofType: (type) => resources.filter((resource) => resource.type === type),
      assetFolder: ({ S3Key }) => join(outdir, `asset.${S3Key?.replace(/\.zip$/, '')}`),
      remove,
    };
  } catch (error) {
    remove();
    throw error;
  }
}
