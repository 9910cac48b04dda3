import { describe, expect, test } from 'vitest';
import { loopbackCertificate } from '../local-aws/certificate';
import { jobsNamed, notes, reportOf, toCsv, useStack } from './test-stack';

const { certificate, key } = loopbackCertificate();
// The loader's role can connect only over TLS, as on RDS.
const access = 'host all postgres 127.0.0.1/32 scram-sha-256\nhostssl all all 127.0.0.1/32 scram-sha-256\n';

/** `tls` is left to the construct's default. */
const useTlsStack = (props) =>
  useStack({
    server: { settings: { ssl: 'on' }, files: { 'server.crt': certificate, 'server.key': key, 'pg_hba.conf': access } },
    setupSql: 'create table notes (id int, note text)',
    options: () => ({ props: { jobs: jobsNamed({ notes: {} }), tls: undefined, ...props } }),
  });

describe("with the server's authority", () => {
  const local = useTlsStack({ certificateAuthority: certificate });

  test('rows load over verified TLS', async () => {
    reportOf(await local.stack.upload('notes/a.csv', toCsv(notes(1, 3))));
    expect(await local.rowsOf('notes')).toEqual(notes(1, 3));
  });
});

describe('without it', () => {
  const local = useTlsStack();

  test('the server is refused', async () => {
    const execution = await local.stack.upload('notes/a.csv', toCsv(notes(1, 3)));
    expect(execution).toMatchObject({ status: 'FAILED', cause: expect.stringContaining('certificate') });
    expect(await local.rowsOf('notes')).toEqual([]);
  });
});
