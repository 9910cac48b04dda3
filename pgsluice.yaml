# `npx cdk deploy` builds the stack that this file describes; see docs/deploying.md.
jobs:
  orders:
    prefix: incoming/orders/
    table: orders
    mode: upsert

  # For `npm run smoke`: small chunks and bands, so that small files take the paths of large ones.
  smoke:
    prefix: incoming/smoke/
    table: pgsluice_smoke
    mode: replace
    chunkSize: 256KiB
    bands:
      - { below: 10000, method: copy, batchSize: 1000, workers: 1 }
      - { method: aws-s3, batchSize: 1000, workers: 4 }

stack:
  name: pgsluice
  # With no `database`, the stack creates a VPC and an Aurora Serverless v2 cluster.
  # A new AWS account's Lambda quota allows no reservation; it needs this line:
  # reserveConcurrency: false
  setupSql: |
    create table if not exists orders (
      order_id bigint primary key,
      customer text not null,
      total numeric(12, 2) not null,
      ordered_at timestamptz not null
    );
    create table if not exists pgsluice_smoke (id integer primary key, note text not null);
