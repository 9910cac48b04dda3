import type { Readable } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import { GetObjectCommand } from '@aws-sdk/client-s3';
import { RetryableLoadError, SourceChangedError, SourceError, messageOf } from '../job/errors';
import { KIB } from '../job/units';
import type { StoredObject } from './object-store';
import { s3Client } from './s3-client';
import { nameOf, s3Failure, statusOf } from './s3-errors';
import { parseS3Url } from './urls';

// A TLS socket delivers 16 KiB at a time, and readers have a cost for each buffer.
const BUFFER_BYTES = 512 * KIB;
const ATTEMPTS_WITHOUT_PROGRESS = 3;
const RESUME_DELAY_MS = 100;

export const unquote = (etag = ''): string => etag.replaceAll('"', '');

const changed = (url: string, cause?: unknown) =>
  new SourceChangedError(`${url} was overwritten or deleted during the load.`, { cause });

async function openRange(object: StoredObject, from: number, to: number): Promise<Readable> {
  const { bucket, key } = parseS3Url(object.url);
  const command = new GetObjectCommand({
    Bucket: bucket,
    Key: key,
    Range: `bytes=${from}-${to - 1}`,
    IfMatch: `"${object.etag}"`,
    VersionId: object.versionId,
  });
  const response = await (await s3Client()).send(command).catch((error: unknown) => {
    const isGone = [404, 412, 416].includes(statusOf(error) ?? 0) && nameOf(error) !== 'NoSuchBucket';
    throw isGone ? changed(object.url, error) : s3Failure('read', object.url, error);
  });
  const body = response.Body as Readable;

  // Some S3-compatible stores and proxies ignore If-Match or Range, which would give wrong rows with no error.
  const isPinned = response.ETag === undefined || unquote(response.ETag) === object.etag;
  const isRange = response.ContentRange?.startsWith(`bytes ${from}-${to - 1}/`) ?? to - from === object.size;
  if (isPinned && isRange) return body;
  body.destroy();
  if (!isPinned) throw changed(object.url);
  throw new SourceError(`Could not read ${object.url}: the server did not return the byte range that was asked for.`);
}

/** The bytes of [from, to). A body that breaks or ends early is continued from its last byte. */
export async function* readS3Range(object: StoredObject, from: number, to: number): AsyncIterable<Buffer> {
  let position = from;
  let fruitlessAttempts = 0;
  let pending: Buffer[] = [];
  let yieldedTo = from;
  while (position < to) {
    const resumedAt = position;
    const body = await openRange(object, position, to);
    let cause: unknown = new Error('the response ended early');
    try {
      for await (const received of body as AsyncIterable<Buffer>) {
        pending.push(received);
        position += received.length;
        if (position - yieldedTo < BUFFER_BYTES && position < to) continue;
        const buffer = Buffer.concat(pending);
        pending = [];
        yieldedTo = position;
        yield buffer;
      }
    } catch (error) {
      cause = error;
    } finally {
      // An unread body keeps its socket for good.
      body.destroy();
    }
    fruitlessAttempts = position > resumedAt ? 0 : fruitlessAttempts + 1;
    if (fruitlessAttempts === ATTEMPTS_WITHOUT_PROGRESS) {
      throw new RetryableLoadError(`Could not read ${object.url} past byte ${position}: ${messageOf(cause)}`, {
        cause,
      });
    }
    if (fruitlessAttempts > 0) await sleep(RESUME_DELAY_MS * fruitlessAttempts);
  }
}
