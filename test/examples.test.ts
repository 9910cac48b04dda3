import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { parse } from 'csv-parse/sync';
import { expect, test } from 'vitest';
import { load } from '../lib';
import { readConfig } from '../lib/job/config';
import { pgsluice } from './cli/run';
import { testDatabase } from './support/database';
import { testFile, testFolder } from './support/files';

/** Runs an example as its README says. The rows of the file come back with numbers as numbers. */
async function runExample(name, ...flags) {
  const cwd = `examples/${name}`;
  const text = execFileSync(process.execPath, ['generate.mjs'], { cwd, encoding: 'utf8' });
  const db = await testDatabase(readFileSync(`${cwd}/table.sql`, 'utf8'));
  const args = ['load', testFile(text), '--job', name, '--json', ...flags];
  const { stdout, stderr } = await pgsluice(args, { cwd, env: { DATABASE_URL: db.url } });
  expect(stderr).toBe('');
  const cast = (cell) => (cell === '' || cell === 'NA' ? undefined : isNaN(cell) ? cell : Number(cell));
  return { db, report: JSON.parse(stdout), rows: parse(text, { columns: true, cast }) };
}

/** The flag and the issues, from [name, whether it fired, flag] in order. */
function verdict(rules) {
  const fired = rules.filter(([, fires]) => fires);
  return [fired.length ? (fired[0][2] ?? 'CAUTION') : 'GOOD', fired.map(([name]) => name).join('|')];
}

function tally(words) {
  const counts = {};
  for (const word of words.filter(Boolean)) counts[word] = (counts[word] ?? 0) + 1;
  return counts;
}

/** Rows end with their flag and issues. The report lists idle rules too, so this also shows that each one fired. */
function expectCounts(report, expected) {
  expect(report.flags).toEqual(tally(expected.map((row) => row.at(-2))));
  expect(report.rules).toEqual(tally(expected.flatMap((row) => row.at(-1).split('|'))));
}

const hourOf = (time) => new Date(time).getUTCHours();
const isNight = (time) => hourOf(time) >= 22 || hourOf(time) < 6;
const outside = (value, low, high) => value < low || value > high;
const sum = (values) => values.reduce((total, value) => total + value, 0);
const sortedBy = (rows, place) => rows.toSorted((a, b) => a[place].localeCompare(b[place]));

test.each([[[]], [['--chunk-size', '4KiB']]])('energy %j', async (flags) => {
  const { db, report, rows } = await runExample('energy', ...flags);
  const kept = rows.filter((row) => row.facility_code !== 'TEST');
  const expected = kept.map(({ facility_code: facility, date_hour: time, energy_mwh: energy }) => {
    const capacity = { SF0: 145, SF1: 115, SF2: 60 }[facility] ?? 100;
    const peers = kept
      .filter((row) => row.facility_code === facility && hourOf(row.date_hour) === hourOf(time))
      .flatMap((row) => row.energy_mwh ?? []);
    const mean = sum(peers) / peers.length;
    const deviation = Math.sqrt(sum(peers.map((peer) => (peer - mean) ** 2)) / (peers.length - 1));
    return [
      facility,
      energy === undefined ? null : expect.closeTo(energy / capacity, 3),
      ...verdict([
        ['OUT_OF_BOUNDS', outside(energy, 0, 500), 'REJECT'],
        ['MISSING', energy === undefined, 'MISSING'],
        ['OVER_CAPACITY', energy > capacity],
        ['NIGHT_ENERGY', isNight(time) && energy > 1],
        ['LOW_EFFICIENCY', !outside(hourOf(time), 11, 14) && energy / capacity < 0.15],
        ['OUTLIER', Math.abs(energy - mean) > 3 * deviation],
      ]),
    ];
  });
  const stored = `select facility_code, capacity_factor::float8, quality_flag, quality_issues from hourly_energy
    order by facility_code, date_hour`;
  expect(await db.rows(stored)).toEqual(expected);
  expect(report.rows).toMatchObject({ written: kept.length, filtered: 14 * 24 });
  expectCounts(report, expected);
});

test('weather', async () => {
  const { db, report, rows } = await runExample('weather');
  const expected = sortedBy(rows, 'station').map((row) => [
    row.station,
    ...verdict([
      ['TEMPERATURE', outside(row.temperature_c, -50, 60), 'REJECT'],
      ['HUMIDITY', outside(row.humidity_pct, 0, 100), 'REJECT'],
      ['PRESSURE', outside(row.pressure_hpa, 870, 1085), 'REJECT'],
      ['WIND', outside(row.wind_ms, 0, 75), 'REJECT'],
      ['RAIN', outside(row.rain_mm, 0, 300), 'REJECT'],
      ['RADIATION', outside(row.radiation_wm2, 0, 1400), 'REJECT'],
      ['NIGHT_RADIATION', isNight(row.observed_at) && row.radiation_wm2 > 10],
    ]),
  ]);
  const stored = 'select station, quality_flag, quality_issues from hourly_weather order by station, observed_at';
  expect(await db.rows(stored)).toEqual(expected);
  expectCounts(report, expected);
});

/** In whole tenths, so that a half is exactly a half when it is rounded. */
function airIndex(pm25) {
  const tenths = Math.round(pm25 * 10);
  const breakpoints = [0, 100, 350, 1350];
  const band = breakpoints.findLastIndex((from) => tenths >= from);
  return [0, 50, 100, 200][band] + Math.round((tenths - breakpoints[band]) / [2, 5, 10, 20][band]);
}

test('air quality', async () => {
  const { db, report, rows } = await runExample('air-quality');
  const categories = { good: 50, moderate: 100, unhealthy: 200, hazardous: Infinity };
  const expected = rows.map(({ site, pm25, pm10 }) => {
    const isValid = pm25 >= 0 && pm25 <= 500;
    const index = isValid ? airIndex(pm25) : null;
    const category = isValid ? Object.keys(categories).find((name) => index <= categories[name]) : null;
    const rules = [
      ['INVALID', !isValid, 'REJECT'],
      ['FINE_ABOVE_COARSE', pm25 > pm10],
    ];
    return [site, index, category, isValid, ...verdict(rules)];
  });
  const stored = `select site, air_index, category, is_valid, quality_flag, quality_issues from air_quality
    order by site, measured_at`;
  expect(await db.rows(stored)).toEqual(expected);
  expect(new Set(expected.map((row) => row[2]))).toEqual(new Set([...Object.keys(categories), null]));
  expectCounts(report, expected);
});

test('a job with a lookup, derived names, a filter and rules, in the plainest YAML', async () => {
  const folder = testFolder({
    'pgsluice.yaml': `jobs:
  energy:
    prefix: incoming/energy/
    table: hourly_energy
    mode: upsert
    key: [facility_code, date_hour]
    lookups:
      capacity: { by: facility_code, values: { SF0: 145, SF1: 115 }, default: 100 }
    derive:                      # SQL, in order; a name that the table lacks is used but not stored
      hour_of_day: extract(hour from date_hour)
      is_night: hour_of_day >= 22 or hour_of_day < 6
    filter: facility_code <> 'TEST'
    rules:                       # fill quality_flag and quality_issues; the first rule that fires sets the flag
      - { name: OUT_OF_BOUNDS, column: energy_mwh, min: 0, max: 500, flag: REJECT }
      - { name: OVER_CAPACITY, when: energy_mwh > capacity, flag: CAUTION }
      - { name: NIGHT_ENERGY, when: is_night and energy_mwh > 1, flag: CAUTION }
`,
    'energy.csv': `facility_code,date_hour,energy_mwh
SF0,2025-06-01 12:00,140
SF1,2025-06-01 12:00,140
SF1,2025-06-01 23:00,600
SF9,2025-06-01 05:00,2
SF9,2025-06-01 06:00,101
SF9,2025-06-01 07:00,
TEST,2025-06-01 12:00,1
`,
  });
  const db = await testDatabase(`create table hourly_energy (facility_code text, date_hour timestamptz,
    energy_mwh float8, hour_of_day int, quality_flag text, quality_issues text, primary key (facility_code, date_hour))`);
  const { energy } = readConfig(`${folder}/pgsluice.yaml`).jobs;
  const report = await load({ ...energy, source: `${folder}/energy.csv`, db: db.url });
  expect(report.rows).toEqual({ read: 7, written: 6, unchanged: 0, filtered: 1, rejected: 0 });
  expect(
    await db.rows('select facility_code, hour_of_day, quality_flag, quality_issues from hourly_energy order by 1, 2'),
  ).toEqual([
    ['SF0', 12, 'GOOD', ''],
    ['SF1', 12, 'CAUTION', 'OVER_CAPACITY'],
    ['SF1', 23, 'REJECT', 'OUT_OF_BOUNDS|OVER_CAPACITY|NIGHT_ENERGY'],
    ['SF9', 5, 'CAUTION', 'NIGHT_ENERGY'],
    ['SF9', 6, 'CAUTION', 'OVER_CAPACITY'],
    ['SF9', 7, 'GOOD', ''],
  ]);
});
