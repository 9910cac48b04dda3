import { gzipSync } from 'node:zlib';
import { csvOf, rowsFor } from './model';

// A story uploads its files and starts its loads. It answers with those loads, each with its rows and reports, and with
// `orders`: every sequence in which they may have reached the table.

function rowsOf({ schedule, random }, tag, number = 0, count = schedule.rows) {
  const { mode } = schedule.job;
  // Rows are given the keys of other rows only where the mode deals with that.
  const first = mode === 'append' ? 1000 * (number + 1) : mode === 'replace' ? 1 + 1000 * number : 1 + 20 * number;
  return rowsFor(random, { mode, count, first, tag, hasBadRows: schedule.badRows !== 'none' });
}

function upload({ aws, folder, schedule }, name, rows) {
  return aws.put('data', `${folder}in/${name}`, schedule.isGzipped ? gzipSync(csvOf(rows)) : csvOf(rows));
}

async function eventFor(context, rows, sequencer) {
  const { url, etag } = await upload(context, 'a.csv', rows);
  return { rows, reports: [], request: { sources: [url], upload: { etag, sequencer } } };
}

async function folderAndFirstFile(context) {
  const files = [0, 1].map((number) => rowsOf(context, 'f', number, Math.ceil(context.schedule.rows / 2)));
  const [{ url }] = await Promise.all(files.map((rows, number) => upload(context, `${number}.csv`, rows)));
  return [
    { rows: files.flat(), reports: [], request: { sources: [`s3://data/${context.folder}in/`] } },
    { rows: files[0], reports: [], request: { sources: [url] } },
  ];
}

const startAll = (context, load) =>
  Promise.all(Array.from({ length: context.schedule.duplicates }, () => context.start(load)));

async function repeat(context) {
  const { schedule } = context;
  const load = schedule.isFolder
    ? (await folderAndFirstFile(context))[0]
    : await eventFor(context, rowsOf(context, 'a'), '0A');
  await startAll(context, load);
  return { loads: [load], orders: schedule.badRows === 'fatal' ? [[]] : [[], [load]] };
}

async function overlap(context) {
  const [folder, file] = await folderAndFirstFile(context);
  await Promise.all(context.random.shuffled([folder, file]).map((load) => context.start(load)));
  file.coveredBy = folder;
  return { loads: [folder, file], orders: [[], [file], [folder], [file, folder]] };
}

async function overtake(context) {
  const { mode } = context.schedule.job;
  const older = await eventFor(context, rowsOf(context, 'a'), '0A');
  let newer;
  let wasFirst;
  const loadNewer = async () => {
    if (newer) return;
    wasFirst = await context.shows([older]);
    newer = await eventFor(context, rowsOf(context, 'b', 1), '0100');
    await startAll(context, newer);
  };
  await context.start(older, loadNewer);
  await loadNewer();
  const overwrites = mode === 'upsert' || mode === 'replace';
  // The older upload is gone, so repeating its event must change nothing.
  Object.assign(older, { isGone: true, coveredBy: overwrites ? newer : undefined });
  const both = [[older], [older, newer]];
  // A late COMMIT can land the older load after the look at the table, but only a direct append commits that early.
  const others = [[], [older], [newer], ...(overwrites ? [] : [[newer, older]])];
  return { loads: [newer, older], orders: wasFirst ? both : others };
}

export const STORIES = { repeat, overlap, overtake };
