import { S3Client, type S3ClientConfig } from '@aws-sdk/client-s3';

const CONNECT_TIMEOUT_MS = 10_000;
// A slow database also idles the socket. That costs only a new request, since a read resumes where it stopped.
const SOCKET_TIMEOUT_MS = 60_000;

let shared: { readonly endpoint?: string; readonly client: Promise<S3Client> } | undefined;

async function createClient(endpoint?: string): Promise<S3Client> {
  const config: S3ClientConfig = {
    forcePathStyle: endpoint !== undefined,
    followRegionRedirects: true,
    // A stored checksum covers a whole object, and reads are ranges.
    responseChecksumValidation: 'WHEN_REQUIRED',
    requestHandler: { connectionTimeout: CONNECT_TIMEOUT_MS, socketTimeout: SOCKET_TIMEOUT_MS },
  };
  const client = new S3Client(config);
  try {
    await client.config.region();
    return client;
  } catch {
    // No region is configured. Any will do, since S3 redirects to the bucket's own.
    return new S3Client({ ...config, region: 'us-east-1' });
  }
}

/** The process's client, whose sockets and credentials outlive a Lambda invocation. */
export function s3Client(): Promise<S3Client> {
  const endpoint = process.env.AWS_ENDPOINT_URL_S3 || process.env.AWS_ENDPOINT_URL || undefined;
  if (!shared || shared.endpoint !== endpoint) shared = { endpoint, client: createClient(endpoint) };
  return shared.client;
}
