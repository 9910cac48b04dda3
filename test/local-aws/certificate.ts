import { X509Certificate, generateKeyPairSync, sign } from 'node:crypto';

/** One DER value: its tag, its length and its content. */
function der(tag, ...parts) {
  const content = Buffer.concat(parts.map((part) => Buffer.from(part)));
  const { length } = content;
  const header = length < 128 ? [length] : length < 256 ? [0x81, length] : [0x82, length >> 8, length & 0xff];
  return Buffer.concat([Buffer.from([tag, ...header]), content]);
}
const sequence = (...parts) => der(0x30, ...parts);
const objectId = (hex) => der(0x06, Buffer.from(hex, 'hex'));

const ECDSA_WITH_SHA256 = sequence(objectId('2a8648ce3d040302'));
const COMMON_NAME = objectId('550403');
const ALTERNATIVE_NAMES = objectId('551d11');

/** A new self-signed certificate for 127.0.0.1 alone. Node cannot issue one, and openssl may not be installed. */
export function loopbackCertificate() {
  const { publicKey, privateKey } = generateKeyPairSync('ec', { namedCurve: 'P-256' });
  const version3 = der(0xa0, der(0x02, [2]));
  const serialNumber = der(0x02, [1]);
  const name = sequence(der(0x31, sequence(COMMON_NAME, der(0x0c, 'pgsluice test'))));
  const validity = sequence(der(0x17, '200101000000Z'), der(0x18, '99991231235959Z'));
  const subjectKey = publicKey.export({ type: 'spki', format: 'der' });
  const address = sequence(ALTERNATIVE_NAMES, der(0x04, sequence(der(0x87, [127, 0, 0, 1]))));
  const body = sequence(
    version3,
    serialNumber,
    ECDSA_WITH_SHA256,
    name,
    validity,
    name,
    subjectKey,
    der(0xa3, sequence(address)),
  );
  const signed = sequence(body, ECDSA_WITH_SHA256, der(0x03, [0], sign('sha256', body, privateKey)));
  return {
    certificate: new X509Certificate(signed).toString(),
    key: privateKey.export({ type: 'pkcs8', format: 'pem' }),
  };
}
