import { fork } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { setImmediate as nextTurn } from 'node:timers/promises';
import pLimit from 'p-limit';

const RUNTIME = join(process.cwd(), 'test/local-aws/lambda-runtime.mjs');
// Without reserved concurrency, invocations queue for these few processes, so that a burst fits on one machine.
const UNRESERVED_PROCESSES = 4;

/** A failed invocation as Step Functions sees it: the error's type, and its JSON as the cause. */
function invocationError(failure) {
  return Object.assign(new Error(JSON.stringify(failure)), { name: failure.errorType, failure });
}

/** A synthesized function whose bundle runs in child processes. Each serves one invocation at a time and is reused. */
export function createLambdaFunction({ id, arn, properties }, assetFolder, awsEnvironment) {
  const { Handler, Environment, MemorySize = 128, Timeout = 3, ReservedConcurrentExecutions: reserved } = properties;
  const env = {
    ...Environment?.Variables,
    ...awsEnvironment,
    _HANDLER: Handler,
    LAMBDA_TASK_ROOT: assetFolder,
    AWS_LAMBDA_FUNCTION_NAME: id,
    AWS_LAMBDA_FUNCTION_MEMORY_SIZE: String(MemorySize),
    TZ: 'UTC',
    // It names a file that only Lambda has.
    NODE_EXTRA_CA_CERTS: undefined,
  };
  const processes = new Set();
  const idle = [];
  const queue = pLimit(reserved ?? UNRESERVED_PROCESSES);
  let admitted = 0;
  let stopped = false;

  function startProcess() {
    const child = fork(RUNTIME, { cwd: assetFolder, env, execArgv: [], silent: true });
    for (const input of [child.stdout, child.stderr])
      createInterface({ input }).on('line', (line) => lambda.logs.push(line));
    child.on('error', ({ message }) => lambda.logs.push(message));
    const exited = new Promise((resolve) => child.once('close', (code, signal) => resolve(signal ?? code))).then(
      (status) => {
        processes.delete(sandbox);
        const errorMessage = `Runtime exited with error: ${status}`;
        return { failure: { errorType: 'Runtime.ExitError', errorMessage } };
      },
    );
    const answer = () => Promise.race([new Promise((resolve) => child.once('message', resolve)), exited]);
    const sandbox = { child, exited, answer, ready: answer() };
    processes.add(sandbox);
    return sandbox;
  }

  async function run(event) {
    if (stopped) throw new Error('The local stack has stopped');
    const sandbox = idle.pop() ?? startProcess();
    if ((await sandbox.ready).failure) throw invocationError((await sandbox.ready).failure);
    let killedFor;
    function kill(errorType = 'Runtime.ExitError', errorMessage = 'Runtime exited with error: signal: killed') {
      killedFor = { errorType, errorMessage };
      sandbox.child.kill('SIGKILL');
    }
    const invocation = { event, pid: sandbox.child.pid, timeoutMs: Timeout * 1000, running: true, kill };
    lambda.invocations.push(invocation);
    await lambda.beforeInvoke?.(invocation);

    const { timeoutMs } = invocation;
    const timer = setTimeout(kill, timeoutMs, 'Sandbox.Timedout', `Task timed out after ${timeoutMs / 1000} seconds`);
    const context = {
      awsRequestId: randomUUID(),
      functionName: id,
      invokedFunctionArn: arn,
      memoryLimitInMB: `${MemorySize}`,
    };
    sandbox.child.send({ event, context, deadline: Date.now() + timeoutMs }, () => {});
    const answer = await sandbox.answer();
    clearTimeout(timer);
    // Lines written before the answer are read in this turn of the event loop.
    await nextTurn();
    const failure = killedFor ?? answer.failure;
    Object.assign(invocation, { running: false, failure, payload: answer.payload });
    if (!killedFor && processes.has(sandbox)) idle.push(sandbox);
    await lambda.afterInvoke?.(invocation);
    if (invocation.failure) throw invocationError(invocation.failure);
    return answer.payload;
  }

  const lambda = {
    id,
    properties,
    /** Every line of standard output and standard error. */
    logs: [],
    invocations: [],
    /** Set to see each invocation first: it can change `timeoutMs`, or call `kill(errorType)` now or later. */
    beforeInvoke: undefined,
    /** Set to see each invocation's end. Giving it a `failure` loses an answer whose work was done. */
    afterInvoke: undefined,
    async invoke(event) {
      if (admitted >= reserved) {
        throw invocationError({ errorType: 'Lambda.TooManyRequestsException', errorMessage: 'Rate Exceeded.' });
      }
      admitted++;
      return queue(run, event).finally(() => admitted--);
    },
    async stop() {
      stopped = true;
      await Promise.all([...processes].map(({ child, exited }) => (child.kill('SIGKILL'), exited)));
    },
  };
  return lambda;
}
