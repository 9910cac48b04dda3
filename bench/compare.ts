import { median } from '../lib/cli/bench/trials';
import { columns } from '../lib/cli/terminal';

const figure = (value, digits = 2) => (Number.isNaN(value) ? '' : value.toFixed(digits));

/**
 * Times the contenders in turns, each from the same starting table, and requires all to leave the same checksum.
 * A contender is { name, command | run, skipped?, reset?, checksum?, expected? }; ratios are to the first one's median.
 */
export async function compare(rig, { title, rounds, reset, contenders }) {
  console.log(`\n${title}`);
  for (const { name, skipped } of contenders) if (skipped) console.log(`  skipped ${name}: ${skipped}`);
  const present = contenders.filter(({ skipped }) => !skipped).map((contender) => ({ ...contender, runs: [] }));
  let expected;
  for (let round = 0; round < rounds; round++) {
    for (const contender of present) {
      await (contender.reset ?? reset)?.();
      contender.runs.push(await (contender.run?.() ?? rig.time(contender.command)));
      if (round > 0 && round < rounds - 1) continue;
      const checksum = await (contender.checksum ?? rig.checksum)();
      const wanted = contender.expected ?? (expected ??= checksum);
      if (checksum !== wanted) throw new Error(`${contender.name} left ${checksum}, and not ${wanted}`);
    }
  }
  const results = present.map(({ name, runs }) => {
    const [seconds, serverCpu, megabytes] = ['seconds', 'serverCpu', 'megabytes'].map((measure) =>
      runs.map((run) => run[measure] ?? NaN),
    );
    return {
      name,
      seconds: median(seconds),
      range: [Math.min(...seconds), Math.max(...seconds)],
      serverCpu: median(serverCpu),
      megabytes: Math.max(...megabytes),
    };
  });
  const rows = results.map(({ name, seconds, range, serverCpu, megabytes }) => [
    ...[name, figure(seconds), range.map((value) => figure(value)).join('-'), figure(seconds / results[0].seconds)],
    ...[figure(serverCpu), figure(serverCpu / results[0].serverCpu), figure(megabytes, 0)],
  ]);
  console.log(
    columns([['', 'seconds', 'range', 'ratio', 'database CPU', 'ratio', 'peak MB'], ...rows], [1, 2, 3, 4, 5, 6]),
  );
}
