import { randomUUID } from 'node:crypto';
import { arnOf } from './arns';
import { ServiceError } from './service-error';

/** Secrets Manager's GetSecretValue. */
export function createSecrets() {
  const secrets = new Map();
  const find = (id) => secrets.get(id) ?? [...secrets.values()].find(({ ARN }) => ARN === id);
  return {
    /** Creates or rotates a secret, by name or ARN, and returns its ARN. An object is stored as JSON. */
    put(id, value) {
      const { Name = id, ARN = arnOf('secretsmanager', `secret:${id}-AbCdEf`) } = find(id) ?? {};
      const SecretString = typeof value === 'string' ? value : JSON.stringify(value);
      secrets.set(Name, { Name, ARN, SecretString, VersionId: randomUUID(), VersionStages: ['AWSCURRENT'] });
      return ARN;
    },
    arnOf: (id) => find(id)?.ARN ?? id,
    operations: {
      GetSecretValue({ SecretId }) {
        if (find(SecretId)) return find(SecretId);
        throw new ServiceError('ResourceNotFoundException', "Secrets Manager can't find the specified secret.");
      },
    },
  };
}
