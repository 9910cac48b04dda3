import { setTimeout as sleep } from 'node:timers/promises';
import type { RunKind } from '../../job/names';
import { EXIT, print, printJson, printNote } from '../terminal';
import type { ChunkCounts, ExecutionInput, Executions, Run } from './executions';
import { describeRun, progressOf } from './run-text';

export interface FollowOptions {
  readonly wait: boolean;
  readonly json?: boolean;
}

const FIRST_POLL_MS = 200;
const LONGEST_POLL_MS = 3_000;
/** DescribeExecution is eventually consistent, and may not know a new execution yet. */
const POLLS_UNTIL_KNOWN = 6;

/** Polls until the execution has ended. */
export async function follow(
  executions: Executions,
  kind: RunKind,
  name: string,
  onProgress?: (run: Run, counts: ChunkCounts) => void,
): Promise<Run> {
  for (let poll = 0; ; poll++) {
    await sleep(Math.min(LONGEST_POLL_MS, FIRST_POLL_MS * 1.5 ** poll));
    const run = await executions.describe(kind, name).catch((error: Error) => {
      if (error.name !== 'ExecutionDoesNotExist' || poll >= POLLS_UNTIL_KNOWN) throw error;
    });
    if (run && run.status !== 'RUNNING') return run;
    if (run) onProgress?.(run, await executions.chunkCounts(run));
  }
}

/** What `start` and `retry` do. Under `--json` it prints the report, as `load` does. */
export async function startAndFollow(
  executions: Executions,
  kind: RunKind,
  input: ExecutionInput,
  options: FollowOptions,
) {
  const name = await executions.start(kind, input);
  if (!options.wait) return options.json ? printJson({ name }) : print(name);

  printNote(`Started ${name}. It goes on if you press Ctrl-C.`);
  let shown = '';
  const run = await follow(executions, kind, name, (running, counts) => {
    const progress = progressOf(running, counts);
    if (progress !== shown) printNote((shown = progress));
  });
  if (options.json) printJson(run.report ?? { status: 'failed', error: run.error });
  else print(describeRun(run));
  if (run.status !== 'SUCCEEDED') process.exitCode = run.error?.name === 'UsageError' ? EXIT.usage : EXIT.failed;
}
