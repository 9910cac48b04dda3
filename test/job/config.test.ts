import { readdirSync, readFileSync } from 'node:fs';
import Ajv from 'ajv';
import { describe, expect, test } from 'vitest';
import { parse } from 'yaml';
import { readConfig } from '../../lib/job/config';
import { testFile } from '../support/files';

const read = (content) => readConfig(testFile(content, 'pgsluice.yaml'));
const YAML = `jobs:\n  a:\n    table: größe\n    filter: |\n      x > 0\n      and y > 0\n`;

test.each([
  ['UTF-8', YAML],
  ['UTF-8 with a byte order mark', `\ufeff${YAML}`],
  ['CRLF', YAML.replaceAll('\n', '\r\n')],
  ['UTF-16LE', Buffer.from(`\ufeff${YAML}`, 'utf16le')],
  ['UTF-16BE', Buffer.from(`\ufeff${YAML}`, 'utf16le').swap16()],
])('reads a config saved as %s', (_, content) => {
  expect(read(content).jobs).toEqual({ a: { table: 'größe', filter: 'x > 0\nand y > 0\n' } });
});

test('keeps lookup keys as typed, and merges anchors', () => {
  const { jobs } = read(`jobs:
    a: &a { table: t, lookups: { x: { by: code, values: { 007: 1, 1.50: 2, NO: 3 } } } }
    b: { <<: *a, table: u }`);
  expect(jobs.b).toEqual({ table: 'u', lookups: { x: { by: 'code', values: { '007': 1, '1.50': 2, NO: 3 } } } });
});

test.each([
  ['jobs:\n  a: { table: t, chunk_size: 1 }', /pgsluice.yaml: jobs.a.chunk_size: no such field; write chunkSize/],
  ['jobs:\n  a:\n    filter: a: b', /line 3.*Put quotes/s],
  ['jobs:\n  a: { table: t }\n  a: { table: u }', /unique at line 3/],
  [Buffer.from(YAML, 'latin1'), /utf-8/i],
])('refuses %s', (content, message) => expect(() => read(content)).toThrow(message));

test('points to init when there is no config', () => expect(() => readConfig('absent.yaml')).toThrow('pgsluice init'));

describe('the JSON Schema', () => {
  const schema = JSON.parse(readFileSync('dist/pgsluice.schema.json', 'utf8'));
  const isValid = new Ajv({ allowUnionTypes: true }).compile(schema);
  const examples = readdirSync('examples', { recursive: true }).filter((path) => path.endsWith('.yaml'));

  test.each(['pgsluice.yaml', ...examples.map((path) => `examples/${path}`)])('accepts %s', (path) => {
    isValid(parse(readFileSync(path, 'utf8')));
    expect(isValid.errors).toBeNull();
  });

  test.each([{}, { table: 't', mode: 'merge' }, { table: 't', batch_size: 1 }, { table: 't', rules: [{ when: 'x' }] }])(
    'refuses the job %j',
    (job) => expect(isValid({ jobs: { a: job } })).toBe(false),
  );

  test('describes fields, inherited and nested ones too', () => {
    const { mode, dateOrder, rules } = schema.properties.jobs.additionalProperties.properties;
    expect(mode.description).toContain('Default: append');
    expect(dateOrder.description).toContain('03/04/2025');
    expect(rules.items.properties.stddevs.description).toContain('standard deviations');
  });
});
