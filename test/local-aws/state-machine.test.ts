import { expect, test } from 'vitest';
import { matchesPattern } from './event-pattern';
import { createExecutions } from './executions';
import { stateMachineRunner } from './state-machine';

const task = (fields) => ({ Type: 'Task', Resource: 'test:work', ...fields });
const mapOver = (child, fields) => ({
  Type: 'Map',
  ItemsPath: '$.items',
  MaxConcurrency: 1,
  ItemProcessor: { ProcessorConfig: { Mode: 'DISTRIBUTED' }, StartAt: 'Item', States: { Item: child } },
  ...fields,
});

function run(States, input, work = (parameters) => parameters) {
  const executions = createExecutions();
  const runner = stateMachineRunner({ StartAt: Object.keys(States)[0], States }, { 'test:work': work }, 0.001);
  const stateMachineArn = executions.register('Test', runner);
  return executions.closed(
    executions.operations.StartExecution({ stateMachineArn, input: JSON.stringify(input) }).executionArn,
  );
}

test("a failed item is retried, then stops the Map, which hides the item's error", async () => {
  const seen = [];
  const item = task({ Retry: [{ ErrorEquals: ['Error'], IntervalSeconds: 10, MaxAttempts: 1 }], End: true });
  const execution = await run({ Map: mapOver(item, { End: true }) }, { items: [0, 1, 2, 3] }, (value) => {
    seen.push(value);
    if (value === 1) throw new Error('bad');
  });
  expect(execution).toMatchObject({ status: 'FAILED', error: 'States.ExceedToleratedFailureThreshold' });
  expect(seen).toEqual([0, 1, 1]);
});

test('the results of a Map count toward the payload limit, which no Catch takes', async () => {
  const map = mapOver(task({ End: true }), { End: true, Catch: [{ ErrorEquals: ['States.ALL'], Next: 'Caught' }] });
  const states = { Map: map, Caught: { Type: 'Succeed' } };
  const work = () => 'x'.repeat(100_000);
  expect(await run(states, { items: [0, 1] }, work)).toMatchObject({ status: 'SUCCEEDED' });
  expect(await run(states, { items: [0, 1, 2] }, work)).toMatchObject({ error: 'States.DataLimitExceeded' });
});

test('IsPresent: false, a ResultPath of $ and a Wait behave as documented', async () => {
  const states = {
    Ask: { Type: 'Choice', Choices: [{ Variable: '$.absent', IsPresent: false, Next: 'Pause' }] },
    Pause: { Type: 'Wait', SecondsPath: '$.seconds', Next: 'Work' },
    Work: task({ ResultPath: '$', End: true }),
  };
  expect(await run(states, { seconds: 5 }, ({ seconds }) => [seconds])).toMatchObject({ output: '[5]' });
});

test.each([
  [task({ QueryLanguage: 'JSONata' }), 'JSONata'],
  [mapOver(task({}), { ResultWriter: {} }), 'ResultWriter'],
  [mapOver(task({ Assign: {} })), 'Assign'],
  [task({ Resource: 'arn:aws:states:::sns:publish' }), 'no local arn:aws:states:::sns:publish'],
])('refuses what the emulator would ignore or send to AWS (%#)', (state, message) => {
  expect(() => run({ State: state }, {})).toThrow(message);
});

test('an event matches a pattern only when every field does', () => {
  const pattern = { source: ['aws.s3'], detail: { key: [{ prefix: 'in/' }, { wildcard: 'a/*/_SUCCESS' }] } };
  const matches = (key, source = 'aws.s3') => matchesPattern(pattern, { source, detail: { key } });
  expect([matches('in/x'), matches('a/b/_SUCCESS')]).toEqual([true, true]);
  expect([matches('out/x'), matches(undefined), matches('in/x', 'other')]).toEqual([false, false, false]);
});
