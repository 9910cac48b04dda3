// DuckDB writes the files of these tests, and is the second reader that they are compared with.
import { join } from 'node:path';
import { DuckDBInstance, DuckDBTypeId as Type } from '@duckdb/node-api';
import { testFolder } from '../../support/files';

let connection;

export async function duckdb(sql) {
  connection ??= await (
    await DuckDBInstance.create(':memory:', {
      threads: '1',
      autoinstall_known_extensions: 'false',
      autoload_known_extensions: 'false',
    })
  ).connect();
  return connection.runAndReadAll(sql);
}

export async function parquetFile(select, options = '') {
  const path = join(testFolder(), 'input.parquet');
  await duckdb(`copy (${select}) to '${path}' (format parquet${options && `, ${options}`})`);
  return path;
}

const FLOATS = [Type.FLOAT, Type.DOUBLE];

/** Applies `leaf` to the plain values inside a value that `open` can take apart. */
function walk(value, type, open, leaf) {
  if (value === null) return null;
  const inner = (item, itemType) => walk(item, itemType, open, leaf);
  if (type.typeId === Type.LIST) return open.items(value).map((item) => inner(item, type.valueType));
  if (type.typeId === Type.STRUCT)
    return type.entryNames.map((name, i) => inner(open.member(value, name), type.entryTypes[i]));
  if (type.typeId === Type.MAP)
    return open
      .pairs(value)
      .map(([key, item]) => [String(key), inner(item, type.valueType)])
      .sort();
  return leaf(value, type);
}

const fromDuckdb = (value, type) =>
  walk(
    value,
    type,
    {
      items: (list) => list.items,
      member: (struct, name) => struct.entries[name],
      pairs: (map) => map.entries.map(({ key, value }) => [key, value]),
    },
    (plain, { typeId }) => {
      if (FLOATS.includes(typeId)) return plain;
      if (plain.bytes) return Buffer.from(plain.bytes).toString('hex');
      return String(plain);
    },
  );

const fromJson = (value, type) =>
  walk(
    value,
    type,
    { items: (list) => list, member: (object, name) => object[name], pairs: Object.entries },
    (plain, { typeId }) => {
      if (FLOATS.includes(typeId)) return typeId === Type.FLOAT ? Math.fround(Number(plain)) : Number(plain);
      if (typeId === Type.BLOB) return plain.startsWith('\\x') ? plain.slice(2) : Buffer.from(plain).toString('hex');
      return String(plain);
    },
  );

/** Numbers stay text, so that every digit is compared. */
export const parseExactly = (json) =>
  JSON.parse(json, (_key, value, { source }) => (typeof value === 'number' ? source : value));

/** Rows given as JSON text and DuckDB's reading of the same file, in one form. */
export async function besideDuckdb(path, originals) {
  const result = await duckdb(`select * from read_parquet('${path}')`);
  const [names, types] = [result.columnNames(), result.columnTypes()];
  return {
    ours: originals.map(parseExactly).map((row) => names.map((name, i) => fromJson(row[name], types[i]))),
    theirs: result.getRows().map((row) => row.map((value, i) => fromDuckdb(value, types[i]))),
  };
}
