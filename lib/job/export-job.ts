import type { DatabaseSettings } from './job';
import type { ReportedError } from './report';

export type ExportFormat = 'parquet' | 'csv';
export type ExportMethod = 'copy' | 'aws-s3';

/** One kind of export: the same object in pgsluice.yaml, in construct props and in `exportTable()`. */
export interface ExportJob extends DatabaseSettings {
  /** A table or view, as `name` or `schema.name`. Give this or `query`. */
  readonly table?: string;
  /** One SELECT statement. */
  readonly query?: string;
  /**
   * A folder or `s3://bucket/prefix/`; in a deployed job, also a prefix of the loader's bucket. `{date}` and `{time}`
   * become the start of the export in UTC, as `2025-03-04` and `2025-03-04T050607Z`.
   */
  readonly to: string;
  /** @default parquet */
  readonly format?: ExportFormat;
  /** The ranges that are read apart, each into its own files. @default - chosen by size */
  readonly partitions?: number;
  /** The column whose values divide a query or a view. @default - a table divides by position, the rest not at all */
  readonly splitColumn?: string;
  /** A ceiling on the ranges read at once, lowered to fit the connection budget. @default 8 */
  readonly workers?: number;
  /** `aws-s3` has the database upload CSV itself. @default copy */
  readonly method?: ExportMethod;
  /** Compresses CSV. @default false */
  readonly gzip?: boolean;
  /** Puts an apostrophe before CSV text that a spreadsheet would run as a formula. @default false */
  readonly spreadsheetSafe?: boolean;
  /** The values in a Parquet row group before compression: bytes, or a size such as `64MB`. @default 16MB */
  readonly rowGroupSize?: number | string;
  /** A range that outgrows this goes on in another file. @default 2048MB */
  readonly maxFileSize?: number | string;
  /** Replaces an earlier export in the same folder. @default false */
  readonly overwrite?: boolean;
  /** For a deployed job: an EventBridge expression, such as `rate(1 day)` or `cron(0 2 * * ? *)`. @default - none */
  readonly schedule?: string;
}

/** The result of an export, the same from `exportTable()`, from `--json` and from an execution. */
export interface ExportReport {
  readonly exportId: string;
  readonly status: 'exported' | 'failed';
  readonly job?: string;
  /** The folder that holds the files. */
  readonly to: string;
  readonly format: ExportFormat;
  readonly method: ExportMethod;
  /** How the rows were divided, and whatever else the export decided by itself. */
  readonly reasons: readonly string[];
  readonly partitions: number;
  readonly workers: number;
  readonly files: number;
  readonly rows: number;
  readonly bytes: number;
  readonly seconds: number;
  readonly rowsPerSecond: number;
  readonly retries: number;
  /** The moment of the database that every file shows. */
  readonly snapshotAt?: string;
  readonly error?: ReportedError;
}
