import { SourceError } from '../../job/errors';
import { formatCount, MIB } from '../../job/units';

/** Room for a value of 64 MiB and the rest of its row. */
export const MAX_RECORD_BYTES = 65 * MIB;
export const MAX_JSON_DEPTH = 1000;
/** PostgreSQL's own limit for a table. */
export const MAX_COLUMNS = 1600;

export const tooManyColumns = (name: string): SourceError =>
  new SourceError(`${name} has more than ${formatCount(MAX_COLUMNS)} columns, the limit of a PostgreSQL table`);
