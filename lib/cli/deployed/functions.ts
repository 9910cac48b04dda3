import { UsageError } from '../../job/errors';
import type { DeployedLoader } from './stack';

/** Calls one of the loader's functions, and throws the error that it threw. */
export async function invoke<T>(loader: DeployedLoader, FunctionName: string, event: unknown): Promise<T> {
  const { InvokeCommand, LambdaClient } = await import('@aws-sdk/client-lambda');
  // The worker is throttled while loads take all of its concurrency.
  const client = new LambdaClient({ ...loader.clientConfig, maxAttempts: 10 });
  const { FunctionError, Payload } = await client.send(
    new InvokeCommand({ FunctionName, Payload: JSON.stringify(event) }),
  );
  const answer: unknown = JSON.parse(Payload?.transformToString() || 'null');
  if (!FunctionError) return answer as T;
  const { errorType, errorMessage } = answer as { errorType: string; errorMessage: string };
  throw errorType === 'UsageError' ? new UsageError(errorMessage) : new Error(`${errorType}: ${errorMessage}`);
}
