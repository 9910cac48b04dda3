export const REGION = 'us-east-1';
// The account that fauxqs puts in queue URLs.
export const ACCOUNT = '000000000000';

export const arnOf = (service, resource) => `arn:aws:${service}:${REGION}:${ACCOUNT}:${resource}`;
