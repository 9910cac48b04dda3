import { startLocalAws } from '../local-aws/endpoint';
import { startLane } from './lane';
import { playSchedule } from './play';
import { scheduleFor } from './schedule';

/** Runs the seeds on several servers at once. `tally` counts the schedules in which each thing really happened. */
export async function runSchedules(seeds, { lanes = 3, binaries, onResult = () => {} } = {}) {
  const aws = await startLocalAws({ buckets: ['data'] });
  process.env.AWS_ENDPOINT_URL = aws.endpoint;
  const queue = [...seeds];
  const failures = [];
  const tally = {};
  let version;

  async function work() {
    const lane = await startLane(aws, binaries);
    version ??= (await lane.query('show server_version')).rows[0].server_version;
    for (let seed = queue.shift(); seed !== undefined; seed = queue.shift()) {
      const schedule = scheduleFor(seed);
      try {
        const { fired, routes, wasCutShort } = await playSchedule(aws, lane, schedule);
        const { job, story, badRows, isKeyed, hasDeadline } = schedule;
        const traits = [job.mode, job.method, story, `bad rows ${badRows}`, isKeyed ? 'keyed' : 'keyless'];
        const others = [
          ...routes.map((route) => `route ${route}`),
          hasDeadline && 'deadline',
          wasCutShort && 'cut short',
        ];
        for (const name of new Set([...fired, ...traits, ...others].filter(Boolean)))
          tally[name] = (tally[name] ?? 0) + 1;
        onResult();
      } catch (error) {
        failures.push(`seed ${seed}: ${error.message}`);
        onResult(failures.at(-1));
      }
      aws.calls.length = 0;
    }
    await lane.stop();
  }

  await Promise.all(Array.from({ length: Math.min(lanes, queue.length) }, work)).finally(aws.stop);
  return { failures, tally, version };
}
