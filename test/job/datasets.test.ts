import { expect, test } from 'vitest';
import { isNotData, partitionFolders, partitionOf, passesFilter, startsLoad } from '../../lib/job/datasets';

test('markers, side files and hidden folders are not data', () => {
  const passedOver = [
    '_SUCCESS',
    'a/',
    '.p.crc',
    '_temporary/0/p.csv',
    'a/.tmp/p.csv',
    'a_$folder$',
    'q.csv.metadata',
    '~$a.csv',
    'Thumbs.db',
  ];
  const data = ['part-0.parquet', 'a_b/c_.csv', '_day=1/p.csv', 'manifest.csv'];
  expect([...passedOver, ...data].filter(isNotData)).toEqual(passedOver);
});

test('folders are read as Spark writes them', () => {
  expect(partitionOf('s3://b/t/at=10%3A00/city=K%C3%B8ge a+b/n=__HIVE_DEFAULT_PARTITION__/eq=a=b/x=1.csv')).toEqual({
    at: '10:00',
    city: 'Køge a+b',
    n: null,
    eq: 'a=b',
  });
});

test('any value survives as one folder', () => {
  const partition = { '.a': '../..', 'b=c': '100% ø', d: null };
  expect(partitionOf([...partitionFolders(partition), 'file'].join('/'))).toEqual(partition);
});

test.each([
  [3, { month: '03' }, true],
  ['3', { month: '03' }, false],
  [[1, 2], { month: '2' }, true],
  [0, { month: null }, false],
  [3, { year: '2025' }, true],
])('the filter month: %j on %j is %s', (month, partition, passes) => {
  expect(passesFilter({ partitionFilter: { month } }, partition)).toBe(passes);
});

test('a load starts at each data file, or only at the marker', () => {
  const keys = ['y=1/p.csv', 'y=2/p.csv', 'y=1/_SUCCESS', 'y=2/_SUCCESS', '_temporary/_SUCCESS', '_SUCCESS'];
  const starting = (job) => keys.filter((key) => startsLoad({ partitionFilter: { y: 1 }, ...job }, key));
  expect(starting({})).toEqual(['y=1/p.csv']);
  expect(starting({ waitForSuccess: true })).toEqual(['y=1/_SUCCESS', '_SUCCESS']);
});
