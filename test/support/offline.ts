// Nothing that tests, the demo or benchmarks run may reach AWS. A local stack replaces the endpoint with its own.
for (const name of Object.keys(process.env)) {
  if (/^(AWS_|PG[A-Z]+$|DATABASE_URL$)/.test(name)) delete process.env[name];
}
Object.assign(process.env, {
  AWS_ACCESS_KEY_ID: 'dummy',
  AWS_SECRET_ACCESS_KEY: 'dummy',
  AWS_REGION: 'us-east-1',
  AWS_EC2_METADATA_DISABLED: 'true',
  AWS_ENDPOINT_URL: 'http://127.0.0.1:9',
  CDK_DISABLE_CLI_TELEMETRY: 'true',
});
