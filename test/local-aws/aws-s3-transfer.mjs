// The program that the aws_s3 stand-in runs inside the server. It has no dependencies, since it is copied there.
import { createReadStream, rmSync, statSync, writeFileSync } from 'node:fs';
import { request } from 'node:http';
import { text } from 'node:stream/consumers';
import { pipeline } from 'node:stream/promises';
import { createGunzip } from 'node:zlib';

const { endpoint, bucket, key, uploadFile, outcomeFile } = JSON.parse(Buffer.from(process.argv[2], 'hex'));
const report = (outcome) => writeFileSync(outcomeFile, JSON.stringify(outcome));

function send(method, headers, body) {
  const path = `/${[bucket, ...key.split('/')].map(encodeURIComponent).join('/')}`;
  const authorization = 'AWS4-HMAC-SHA256 Credential=database/';
  return new Promise((resolve, reject) => {
    const outgoing = request(endpoint, { method, path, headers: { ...headers, authorization } }, resolve);
    outgoing.on('error', reject);
    if (body) body.pipe(outgoing);
    else outgoing.end();
  });
}

async function refusalOf(response) {
  if ((await text(response)).includes('<Code>CredentialsUnavailable</Code>')) {
    return 'unable to access credentials stored with the database instance';
  }
  if (response.statusCode === 403) return 'HTTP 403. Permission denied. Check bucket or provided credentials.';
  return `HTTP ${response.statusCode}. Check your arguments and try again.`;
}

async function download() {
  // A range makes an empty object an error, as it is for the extension.
  const response = await send('GET', { range: 'bytes=0-' });
  if (response.statusCode >= 300) throw new Error(await refusalOf(response));
  report({ bytes: Number(response.headers['content-length']) });
  const unpack = response.headers['content-encoding'] === 'gzip' ? [createGunzip()] : [];
  await pipeline(response, ...unpack, process.stdout);
}

async function upload() {
  const { size } = statSync(uploadFile);
  const headers = { 'content-length': size, 'content-type': 'application/octet-stream' };
  const response = await send('PUT', headers, createReadStream(uploadFile));
  rmSync(uploadFile);
  if (response.resume().statusCode >= 300) throw new Error('could not upload to Amazon S3');
  report({ bytes: size });
}

try {
  await (uploadFile ? upload() : download());
} catch (error) {
  // The server closes the pipe when COPY fails, and then has the better error.
  if (error.code === 'EPIPE') process.exit(0);
  report({ error: error.code ? `Amazon S3 client returned '${error.message}'` : error.message });
  process.exit(1);
}
