import { createObjectStore } from '../../lib/storage';
import { setting } from './deployment';

export const store = createObjectStore();

export const inWorkBucket = (key: string): string => `s3://${setting('workBucket')}/${key}`;
