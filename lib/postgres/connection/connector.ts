import type { ClientConfig } from 'pg';

/** Where and how to log in. */
export interface Login {
  /** Discrete fields, because `sslmode` in a connection string would replace the whole `ssl` object. */
  readonly config: ClientConfig;
  /** The other `ssl` value to try when the server turns the first away, as libpq's `prefer` and `allow` do. */
  readonly fallbackSsl?: ClientConfig['ssl'];
  /** A role that each transaction takes on, so that rotating users share one owner. */
  readonly role?: string;
}

export interface Connector {
  login(): Promise<Login>;
  /** Drops cached credentials after the server refused them. Absent where they cannot have changed. */
  forget?(): void;
}
