import { expect, onTestFinished, test, vi } from 'vitest';
import { handler } from '../../lambdas/worker';
import { pgsluice } from '../cli/run';
import { testAws } from '../local-aws/test-aws';
import { testDatabase } from '../support/database';

vi.mock('../../lambdas/shared/deployment', async (original) => ({
  ...(await original()),
  deployment: () => ({ jobs: {}, exports: { nightly: { table: 'orders', to: 'out/' } } }),
}));

test('a stack that only exports has its database checked', async () => {
  const [aws, database] = [await testAws(), await testDatabase()];
  const { hostname: host, port, username, password } = new URL(database.url);
  const SECRET = aws.secrets.put('loader', { host, port, username, password, dbname: database.name });
  for (const [name, value] of Object.entries({ SECRET, TLS: 'off', WORK_BUCKET: 'work', MAX_CONNECTIONS: '2' })) {
    vi.stubEnv(`PGSLUICE_${name}`, value);
  }
  onTestFinished(() => void vi.unstubAllEnvs());
  const [{ checks }] = await handler({ action: 'doctor' }, { getRemainingTimeInMillis: () => 600_000 });
  expect(checks).toContainEqual(expect.objectContaining({ check: 'connection', ok: true }));
});

test.each([
  [['--stack', 'elsewhere', '--region', 'eu-west-2'], /elsewhere.* in eu-west-2/],
  [['--region', 'eu-west-2'], /go with --stack/],
  [['--stack', 'elsewhere', '--table', 'orders'], /--stack.* cannot be used with .*--table/],
])('doctor %j is heeded or refused, never ignored', async (flags, message) => {
  const env = (await testAws()).environment('cli');
  expect(await pgsluice(['doctor', ...flags], { env })).toMatchObject({
    code: 2,
    stderr: expect.stringMatching(message),
  });
});
