export interface TableName {
  readonly schema: string;
  readonly name: string;
}

/** One part of a name as the user typed it. An unquoted part matches exactly, or else in lower case as in SQL. */
export interface NamePart {
  readonly exact: string;
  readonly folded: string;
}

const PART = '"(?:[^"\\0]|"")+"|[^".\\0]+';
const TABLE_NAME = new RegExp(`^(?:(${PART})\\.)?(${PART})$`);

function readPart(part: string): NamePart {
  if (!part.startsWith('"')) return { exact: part, folded: part.replace(/[A-Z]/g, (letter) => letter.toLowerCase()) };
  const exact = part.slice(1, -1).replaceAll('""', '"');
  return { exact, folded: exact };
}

export function parseTableName(text: string): { schema?: NamePart; name: NamePart } | undefined {
  const match = TABLE_NAME.exec(text.trim());
  return match ? { schema: match[1] ? readPart(match[1]) : undefined, name: readPart(match[2]) } : undefined;
}

export function displayName({ schema, name }: TableName): string {
  return [schema, name]
    .map((part) => (/^[a-z_][a-z0-9_]*$/.test(part) ? part : `"${part.replaceAll('"', '""')}"`))
    .join('.');
}
