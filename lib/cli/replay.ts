import type { Command } from 'commander';
import { messageOf } from '../job/errors';
import { plural } from '../job/units';
import { invoke } from './deployed/functions';
import { findLoader, type StackOptions, withStackOptions } from './deployed/stack';
import { EXIT, print, printJson } from './terminal';

interface Replayed {
  readonly key?: string;
  readonly status: 'started' | 'duplicate' | 'ignored' | 'failed';
  readonly execution?: string;
  readonly error?: string;
}

/** Long enough to hand ten events to the trigger; a message that fails comes back after it. */
const HIDDEN_SECONDS = 120;

/** Hands each dead letter to the trigger again, and deletes it only once the trigger has taken it. */
async function* replay(options: StackOptions): AsyncGenerator<Replayed> {
  const { DeleteMessageCommand, ReceiveMessageCommand, SQSClient } = await import('@aws-sdk/client-sqs');
  const loader = await findLoader(options);
  const sqs = new SQSClient(loader.clientConfig);
  const QueueUrl = loader.outputs.DeadLetterQueueUrl;
  // Without a wait, SQS asks only some of its servers and may call a queue empty.
  const request = { QueueUrl, MaxNumberOfMessages: 10, WaitTimeSeconds: 2, VisibilityTimeout: HIDDEN_SECONDS };
  const seen = new Set<string | undefined>();
  for (;;) {
    const { Messages = [] } = await sqs.send(new ReceiveMessageCommand(request));
    const fresh = Messages.filter(({ MessageId }) => !seen.has(MessageId));
    if (fresh.length === 0) return;
    for (const { MessageId, Body = '', ReceiptHandle } of fresh) {
      seen.add(MessageId);
      try {
        const result = await invoke<Replayed>(loader, loader.outputs.TriggerFunctionName, JSON.parse(Body));
        await sqs.send(new DeleteMessageCommand({ QueueUrl, ReceiptHandle }));
        yield result;
      } catch (error) {
        yield { status: 'failed', error: `message ${MessageId} stays in the queue: ${messageOf(error)}` };
      }
    }
  }
}

export function register(program: Command): void {
  withStackOptions(program.command('replay'))
    .description('start the loads of upload events that are in the dead-letter queue')
    .option('--json', 'print the results as JSON')
    .action(async (options: StackOptions & { json?: boolean }) => {
      const results: Replayed[] = [];
      for await (const result of replay(options)) {
        results.push(result);
        const { status, key, execution, error } = result;
        if (!options.json) print([status.padEnd(9), key, execution, error].filter(Boolean).join('  '));
      }
      const failed = results.filter(({ status }) => status === 'failed').length;
      if (options.json) printJson(results);
      else print(`${plural(results.length - failed, 'event')} replayed, ${failed} failed`);
      if (failed > 0) process.exitCode = EXIT.failed;
    });
}
