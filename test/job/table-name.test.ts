import { expect, test } from 'vitest';
import { displayName, parseTableName } from '../../lib/job/table-name';

test('unquoted parts also match in lower case, quoted ones only exactly', () => {
  expect(parseTableName('Sales."Q1.""x"""')).toEqual({
    schema: { exact: 'Sales', folded: 'sales' },
    name: { exact: 'Q1."x"', folded: 'Q1."x"' },
  });
  expect(parseTableName('my table')).toEqual({ name: { exact: 'my table', folded: 'my table' } });
});

test.each(['', 'a.', '.a', 'a.b.c', '"a', 'a"b', '""', 'a\0'])('%j is no name', (text) => {
  expect(parseTableName(text)).toBeUndefined();
});

test.each(['plain', 'Upper', 'a.b', 'a"b', ' a ', '1st'])('the displayed form of %j reads back', (name) => {
  const parsed = parseTableName(displayName({ schema: name, name }));
  expect([parsed.schema.folded, parsed.name.folded]).toEqual([name, name]);
});
