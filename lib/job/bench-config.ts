import * as z from 'zod';
import { METHODS, tableSchema } from './schema';

const counts = z.array(z.number().int().min(1)).min(1);

/** The `bench` section of the config. Each flag of `pgsluice bench` is one of these fields. */
export const benchConfigSchema = z
  .strictObject({
    dataset: z.enum(['readings', 'wide', 'text']),
    file: z.string().min(1),
    like: tableSchema,
    rows: counts,
    methods: z.array(z.enum(METHODS)).min(1),
    batchSizes: counts,
    workers: counts,
    repeats: z.number().int().min(1),
    reads: z.boolean(),
  })
  .partial()
  .refine(({ file, dataset, rows }) => !file || (!dataset && !rows), 'give either file, or dataset and rows')
  .refine(({ file, like }) => file || !like, 'like needs file');

export type BenchConfig = z.infer<typeof benchConfigSchema>;
