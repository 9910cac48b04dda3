import { once } from 'node:events';
import { connect, createServer } from 'node:tls';
import { expect, onTestFinished, test, vi } from 'vitest';
import { loopbackCertificate } from '../local-aws/certificate';
import { testAws } from '../local-aws/test-aws';
import { testFolder } from '../support/files';

const deployed = vi.hoisted(() => ({}));
vi.mock('../../lambdas/shared/deployment', async (original) => ({ ...(await original()), deployment: () => deployed }));

const [region, other] = [loopbackCertificate(), loopbackCertificate()];

/** Shakes hands, with a connector's TLS settings, with a server that the region's authority signed. */
async function handshake(connector, runtimeFiles, certificateAuthority) {
  const server = createServer({ cert: region.certificate, key: region.key }).listen(0, '127.0.0.1');
  onTestFinished(() => void server.close());
  await once(server, 'listening');
  const secret = (await testAws()).secrets.put('user', { username: 'u', password: 'p', host: '127.0.0.1' });
  const environment = { PGSLUICE_SECRET: secret, PGSLUICE_ADMIN_SECRET: secret, PGSLUICE_TLS: 'verify' };
  for (const [name, value] of Object.entries(environment)) vi.stubEnv(name, value);
  vi.stubEnv('LAMBDA_RUNTIME_DIR', testFolder(runtimeFiles));
  onTestFinished(() => void vi.unstubAllEnvs());
  deployed.certificateAuthority = certificateAuthority;
  vi.resetModules();

  const { config } = await (await import('../../lambdas/shared/connectors'))[connector]().login();
  const socket = connect({ ...config.ssl, host: config.host, port: server.address().port });
  await once(socket, 'secureConnect');
  socket.destroy();
  return socket.authorized;
}

const runtime = { 'ca-cert.pem': region.certificate };

test.each(['loaderConnector', 'adminConnector'])("%s trusts the authorities of Lambda's runtime", async (connector) => {
  expect(await handshake(connector, runtime)).toBe(true);
});

test('a server that neither the runtime nor the built-in list knows is refused', async () => {
  await expect(handshake('loaderConnector', {})).rejects.toThrow(/certificate/);
});

test('an authority that the user names is the only one trusted', async () => {
  await expect(handshake('loaderConnector', runtime, other.certificate)).rejects.toThrow(/certificate/);
});
