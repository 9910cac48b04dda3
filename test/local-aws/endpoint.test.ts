import { CloudFormationClient, DescribeStacksCommand } from '@aws-sdk/client-cloudformation';
import { EventBridge } from '@aws-sdk/client-eventbridge';
import { SecretsManager } from '@aws-sdk/client-secrets-manager';
import { SFN } from '@aws-sdk/client-sfn';
import { SQS } from '@aws-sdk/client-sqs';
import { expect, test } from 'vitest';
import { testAws } from './test-aws';

test('StartExecution follows the rules for names', async () => {
  const aws = await testAws();
  const sfn = new SFN();
  const work = Promise.withResolvers();
  const stateMachineArn = aws.executions.register('Load', () => work.promise);
  const start = (name, input = '{}') => sfn.startExecution({ stateMachineArn, name, input });
  for (const name of ['a b', 'a/b', 'a'.repeat(81)])
    await expect(start(name)).rejects.toHaveProperty('name', 'InvalidName');

  const { executionArn } = await start('one');
  expect(await start('one')).toMatchObject({ executionArn });
  await expect(start('one', '{"a":1}')).rejects.toHaveProperty('name', 'ExecutionAlreadyExists');
  await sfn.stopExecution(await start('two'));
  work.resolve({ done: true });
  await aws.executions.closed(executionArn);
  await expect(start('one')).rejects.toHaveProperty('name', 'ExecutionAlreadyExists');
  expect(await sfn.describeExecution({ executionArn })).toMatchObject({ status: 'SUCCEEDED', output: '{"done":true}' });
  expect((await sfn.listExecutions({ stateMachineArn })).executions).toMatchObject([
    { name: 'two', status: 'ABORTED' },
    { name: 'one', status: 'SUCCEEDED' },
  ]);
});

test('serves secrets, queues, events and stack outputs, and records who asked for what', async () => {
  const aws = await testAws();
  const secretArn = aws.secrets.put('database', { password: 'old' });
  aws.secrets.put(secretArn, { password: 'new' });
  aws.stacks.put('Loader', { Bucket: 'a&b' });
  const QueueUrl = await aws.createQueue('letters');

  expect((await new SecretsManager().getSecretValue({ SecretId: 'database' })).SecretString).toBe('{"password":"new"}');
  await new SQS().sendMessage({ QueueUrl, MessageBody: 'hello' });
  await new EventBridge().putEvents({ Entries: [{ Source: 'test' }] });
  const { Stacks } = await new CloudFormationClient().send(new DescribeStacksCommand({ StackName: 'Loader' }));
  expect(Stacks[0].Outputs).toEqual([{ OutputKey: 'Bucket', OutputValue: 'a&b' }]);
  expect(aws.events).toEqual([{ Source: 'test' }]);
  expect(aws.calls.filter(({ caller }) => caller === 'dummy')).toMatchObject([
    { action: 'secretsmanager:GetSecretValue', resources: [secretArn] },
    { action: 'sqs:SendMessage', resources: ['arn:aws:sqs:us-east-1:000000000000:letters'] },
    { action: 'events:PutEvents', resources: ['arn:aws:events:us-east-1:000000000000:event-bus/default'] },
    { action: 'cloudformation:DescribeStacks' },
  ]);
});
