import { load } from 'pgsluice';

declare const process: { env: { TABLE: string } };

void load({ source: 'small.csv.zst', table: process.env.TABLE, force: true }).then(({ rows }) =>
  console.log(rows.written),
);

// @ts-expect-error -- the types are real ones, not `any`
export const mistaken = () => load({ source: 'a.csv', table: 't', mode: 'merge' });
