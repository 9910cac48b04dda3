import { expect, test } from 'vitest';
import { recommend } from '../../lib/job/recommend';

test.each([
  [0, 'batch', 1_000, 1],
  [9_999, 'batch', 1_000, 1],
  [10_000, 'copy', 5_000, 2],
  [100_000, 'copy', 5_000, 2],
  [100_001, 'copy', 10_000, 4],
  [1_000_000, 'copy', 10_000, 4],
  [1_000_001, 'aws-s3', 20_000, 8],
  [12_000_000, 'aws-s3', 20_000, 12],
  [1e9, 'aws-s3', 20_000, 20],
])('%i rows go by %s', (rows, method, batchSize, workers) => {
  expect(recommend(rows)).toEqual({
    method,
    batchSize,
    workers,
    reasons: [expect.stringContaining(`${method} suits`)],
  });
});

test('only auto falls back, and says why', () => {
  const awsS3Unavailable = 'no extension';
  expect(recommend(2e6, { awsS3Unavailable })).toMatchObject({
    method: 'copy',
    reasons: expect.arrayContaining([expect.stringContaining(awsS3Unavailable)]),
  });
  expect(recommend(2e6, { awsS3Unavailable, method: 'aws-s3' }).method).toBe('aws-s3');
});

test('settings win over the bands', () => {
  const bands = [
    { below: 5, method: 'insert', batchSize: 1, workers: 1 },
    { method: 'copy', batchSize: 7, workers: 3 },
  ];
  expect([4, 5].map((rows) => recommend(rows, { bands }).method)).toEqual(['insert', 'copy']);
  expect(recommend(5, { bands, batchSize: 9, workers: 2 })).toMatchObject({ batchSize: 9, workers: 2 });
  expect(recommend(2e6, { method: 'batch' })).toMatchObject({ workers: 1, batchSize: 1000 });
  expect(recommend(10, { method: 'parallel-batch' }).workers).toBe(4);
});

test.each([-1, NaN, Infinity, '5'])('refuses %s rows', (rows) => expect(() => recommend(rows)).toThrow('rows must be'));
