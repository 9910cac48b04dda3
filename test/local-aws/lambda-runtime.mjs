// Runs one bundled handler as the Lambda runtime does: loaded once, then one invocation at a time.
import { createRequire } from 'node:module';
import { join } from 'node:path';

const [file, exportName] = process.env._HANDLER.split('.');
const handler = createRequire(import.meta.url)(join(process.env.LAMBDA_TASK_ROOT, file))[exportName];

process.on('disconnect', () => process.exit());
process.on('message', async ({ event, context, deadline }) => {
  try {
    const payload = await handler(event, { ...context, getRemainingTimeInMillis: () => deadline - Date.now() });
    process.send({ payload: payload ?? null });
  } catch (error) {
    const failure = { errorType: error.name, errorMessage: error.message, trace: error.stack?.split('\n') };
    // The runtime logs every field of an uncaught error, so a password in one would reach the logs.
    console.error('Invoke Error', JSON.stringify({ ...failure, ...error }));
    process.send({ failure });
  }
});
process.send('ready');
