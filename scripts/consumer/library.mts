import { exportTable, load, recommend, type Report } from 'pgsluice';

declare const process: { env: { TABLE: string } };

const { method } = recommend(1000);
const report: Report = await load({ source: 'small.csv.zst', table: process.env.TABLE, method, force: true });
console.log(report.rows.written);

// @ts-expect-error -- the types are real ones, not `any`
export const mistaken = () => exportTable({ table: 't', to: 'out', format: 'xlsx' });
