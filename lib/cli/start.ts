import type { Command } from 'commander';
import { UsageError } from '../job/errors';
import { isS3Url } from '../storage/urls';
import { Executions } from './deployed/executions';
import { type FollowOptions, startAndFollow } from './deployed/follow';
import { type StackOptions, withStackOptions } from './deployed/stack';

interface StartOptions extends StackOptions, FollowOptions {
  readonly job?: string;
  readonly export?: string;
  readonly force?: boolean;
}

async function start(source: string | undefined, options: StartOptions): Promise<void> {
  const { job, force } = options;
  if (options.export !== undefined) {
    if (source ?? job ?? force) throw new UsageError('--export takes no source, --job or --force');
    return startAndFollow(await Executions.of(options), 'export', { job: options.export }, options);
  }
  if (source === undefined || job === undefined) throw new UsageError('give a source and --job, or give --export');
  const executions = await Executions.of(options);
  const url = isS3Url(source) ? source : `s3://${executions.loader.outputs.BucketName}/${source}`;
  return startAndFollow(executions, 'load', { job, source: url, force }, options);
}

export function register(program: Command): void {
  const command = program
    .command('start')
    .description('start a load or an export on the deployed stack, and follow it')
    .argument('[source]', "an object or folder: s3://bucket/key, or just its key in the loader's bucket")
    .option('--job <name>', 'the load job')
    .option('--export <name>', 'the export job to start instead')
    .option('--force', 'load again what is already loaded')
    .option('--no-wait', "print the execution's name and return")
    .option('--json', 'print the report as JSON');
  withStackOptions(command).action(start);
}
