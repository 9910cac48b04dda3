import { Annotations, Duration, Size, Token } from 'aws-cdk-lib';
import type { Construct } from 'constructs';
import { UsageError } from '../job/errors';
import type { PostgresLoaderProps } from './props';

/** Lambda lets no function reserve the last 100 of an account's concurrency. */
const NEVER_RESERVED = 100;

function checkRange(name: string, value: number, min: number, max: number, expected: string): void {
  if (Token.isUnresolved(value) || (Number.isInteger(value) && value >= min && value <= max)) return;
  throw new UsageError(`${name}: expected ${expected}; got ${value}`);
}

/** The worker's settings. Lambda would refuse a wrong one only after a new database had been built. */
export function workerLimits(scope: Construct, props: PostgresLoaderProps) {
  const { maxConnections = 12, reserveConcurrency, workerTimeout: timeout = Duration.minutes(15) } = props;
  const memorySize = (props.workerMemory ?? Size.gibibytes(2)).toMebibytes();
  checkRange('maxConnections', maxConnections, 1, Infinity, 'a whole number of at least 1');
  checkRange('workerMemory', memorySize, 128, 10_240, '128 to 10240 MiB');
  checkRange('workerTimeout', timeout.toSeconds(), 1, 900, '1 to 900 seconds');

  // Synthesis cannot read the quota, so the user is told before the deployment starts.
  if (reserveConcurrency === undefined && !Token.isUnresolved(maxConnections)) {
    Annotations.of(scope).addInfo(
      `The workers reserve ${maxConnections} of the account's Lambda concurrency, which needs a quota of ` +
        `${maxConnections + NEVER_RESERVED} or more. A new account often has 10, and the deployment then fails: ` +
        'set reserveConcurrency to false there. Set it to true to hide this note.',
    );
  }
  const reservedConcurrentExecutions = reserveConcurrency === false ? undefined : maxConnections;
  return { maxConnections, memorySize, timeout, reservedConcurrentExecutions };
}
