import { createHash } from 'node:crypto';

/** Within the 80 characters and the alphabet that Step Functions allows. The same identity gives the same name. */
export function executionName(job: string, identity: string): string {
  const hash = createHash('sha256').update(identity).digest('hex');
  return `${job.slice(0, 47)}-${hash.slice(0, 32)}`;
}
