import { existsSync, readFileSync } from 'node:fs';
import { rootCertificates } from 'node:tls';
import rdsProfile from 'aws-ssl-profiles';
import { UsageError } from '../../job/errors';
import type { Login } from './connector';

export interface TlsOptions {
  readonly ca?: string;
  readonly cert?: string;
  readonly key?: string;
}

export const isLocalHost = (host: string): boolean => /^(localhost$|127\.[\d.]+$|::1$|\/)/.test(host);

/** RDS is verified unless the user says otherwise. Elsewhere the default is libpq's, except that loopback starts plain. */
export function defaultSslMode(host: string): string {
  if (/\.rds\.amazonaws\.com(\.cn)?$/i.test(host)) return 'verify-full';
  return isLocalHost(host) ? 'allow' : 'prefer';
}

/** Naming any authority makes Node drop its extra ones, which is where users of newer regions put RDS's bundle. */
function extraAuthorities(): string[] {
  const path = process.env.NODE_EXTRA_CA_CERTS;
  return path && existsSync(path) ? [readFileSync(path, 'utf8')] : [];
}

/** What libpq's `sslmode` means, as pg's `ssl` values. */
export function tlsFor(
  sslMode: string,
  options: TlsOptions,
): Pick<Login['config'], 'ssl'> & Pick<Login, 'fallbackSsl'> {
  const unverified = { ...options, rejectUnauthorized: false };
  // RDS signs with its own authorities and RDS Proxy with public ones, so both are trusted.
  const verified = () => ({
    ...options,
    ca: options.ca ?? [...rdsProfile.ca, ...rootCertificates, ...extraAuthorities()],
    rejectUnauthorized: true,
  });
  switch (sslMode) {
    case 'disable':
      return { ssl: false };
    case 'allow':
      return { ssl: false, fallbackSsl: unverified };
    case 'prefer':
      return { ssl: unverified, fallbackSsl: false };
    case 'require':
      return options.ca ? tlsFor('verify-ca', options) : { ssl: unverified };
    case 'no-verify':
      return { ssl: unverified };
    case 'verify-ca':
      return { ssl: { ...verified(), checkServerIdentity: () => undefined } };
    case 'verify-full':
      return { ssl: verified() };
    default:
      throw new UsageError(
        `sslmode must be disable, allow, prefer, require, verify-ca or verify-full (got ${sslMode})`,
      );
  }
}
