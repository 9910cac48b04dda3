import type { TableName } from '../job/table-name';

// Every name and value that cannot be bound reaches SQL through this file.

export const identifier = (name: string): string => `"${name.replaceAll('"', '""')}"`;

export const identifiers = (names: readonly string[]): string => names.map(identifier).join(', ');

export const relation = ({ schema, name }: TableName): string => `${identifier(schema)}.${identifier(name)}`;

/** A string constant of no type, right under either setting of standard_conforming_strings. */
export function literal(value: string | number | boolean | null | undefined): string {
  if (value == null) return 'null';
  const quoted = `'${String(value).replaceAll("'", "''")}'`;
  return quoted.includes('\\') ? `E${quoted.replaceAll('\\', '\\\\')}` : quoted;
}

/** A code block between dollar quotes that it does not itself contain. */
export function dollarQuoted(body: string): string {
  let tag = '$pgsluice$';
  while (body.includes(tag)) tag = `${tag.slice(0, -1)}_$`;
  return `${tag}\n${body}\n${tag}`;
}

/** PostgreSQL's text and jsonb hold no NUL and no lone surrogate, which a message may quote from a file. */
export const storable = (text: string): string => Buffer.from(text).toString().replaceAll('\0', '\\0');
