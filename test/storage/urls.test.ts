import { resolve } from 'node:path';
import { expect, test } from 'vitest';
import { joinUrl, normalizeUrl, parseS3Url } from '../../lib/storage/urls';

test('a key is taken as written', () => {
  expect(parseS3Url('s3://b.c/a+b %20?x#y/../z')).toEqual({ bucket: 'b.c', key: 'a+b %20?x#y/../z' });
  expect(parseS3Url('s3://bucket')).toEqual({ bucket: 'bucket', key: '' });
  expect(() => parseS3Url('s3:///key')).toThrow('s3://bucket/key');
});

test.each([
  [['s3://b', 'x', 'y'], 's3://b/x/y'],
  [['s3://b/x/', 'y'], 's3://b/x/y'],
  [['s3://b/x', ''], 's3://b/x/'],
  [['s3://b/x/', ''], 's3://b/x/'],
  [['/data/', 'x'], '/data/x'],
  [['/data', ''], '/data/'],
])('joins %j', (parts, joined) => expect(joinUrl(...parts)).toBe(joined));

test('each location has one spelling', () => {
  expect(normalizeUrl('S3://bucket')).toBe('s3://bucket/');
  expect(normalizeUrl('./a/../b/')).toBe(resolve('b'));
  expect(normalizeUrl('file:///data/a%20b')).toBe('/data/a b');
  expect(() => normalizeUrl('')).toThrow('empty');
  expect(() => normalizeUrl('postgres://me:secret@host/db')).toThrow(/^postgres:\/\/ URLs are not supported/);
});
