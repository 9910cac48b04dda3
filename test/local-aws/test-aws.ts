import { onTestFinished } from 'vitest';
import { startLocalAws } from './endpoint';

/** A local endpoint that lasts for the running test, and that this process and its children use meanwhile. */
export async function testAws(options) {
  const aws = await startLocalAws(options);
  const previous = process.env.AWS_ENDPOINT_URL;
  process.env.AWS_ENDPOINT_URL = aws.endpoint;
  onTestFinished(async () => {
    process.env.AWS_ENDPOINT_URL = previous;
    await aws.stop();
  });
  return aws;
}
