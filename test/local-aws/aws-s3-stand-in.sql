-- A stand-in for the aws_s3 and aws_commons extensions, with their SQL signatures.
-- The functions in aws_s3 run as the caller and check the caller's rights. Those in aws_s3_stand_in run as the
-- superuser, since COPY with a PROGRAM needs a right that users of the real extension do not have.
create schema aws_commons;
create schema aws_s3;
create schema aws_s3_stand_in;
grant usage on schema aws_commons, aws_s3_stand_in to public;

create type aws_commons._s3_uri_1 as (bucket text, file_path text, region text);
create type aws_commons._aws_credentials_1 as (access_key text, secret_key text, session_token text);

create function aws_commons.create_s3_uri(bucket text, file_path text, region text)
returns aws_commons._s3_uri_1 language sql as 'select bucket, file_path, region';

create function aws_commons.create_aws_credentials(access_key text, secret_key text, session_token text)
returns aws_commons._aws_credentials_1 language sql as 'select access_key, secret_key, session_token';

create table aws_s3_stand_in.settings (program text, endpoint text, folder text);

-- Arguments reach the shell as hex digits, whatever a key holds.
create function aws_s3_stand_in.command(arguments jsonb) returns text language sql as $$
  select program || ' ' || encode(convert_to((arguments || jsonb_build_object('endpoint', endpoint))::text, 'UTF8'), 'hex')
  from aws_s3_stand_in.settings
$$;

create function aws_s3_stand_in.new_file() returns text language sql as $$
  select folder || '/' || gen_random_uuid() from aws_s3_stand_in.settings
$$;

-- The bytes that the program moved. Raises its error if it had one.
create function aws_s3_stand_in.bytes_moved(outcome_file text) returns bigint language plpgsql as $$
declare
  outcome jsonb := pg_read_file(outcome_file, 0, 10000, true);
begin
  if outcome ? 'error' then
    raise exception using errcode = 'XX000', message = outcome ->> 'error';
  end if;
  return outcome ->> 'bytes';
end $$;

create function aws_s3_stand_in.import(table_name text, column_list text, options text, bucket text, key text)
returns text language plpgsql security definer as $$
declare
  outcome_file text := aws_s3_stand_in.new_file();
  command text := aws_s3_stand_in.command(jsonb_build_object('bucket', bucket, 'key', key, 'outcomeFile', outcome_file));
  imported bigint;
begin
  execute format('copy %s %s from program %L %s', table_name, '(' || nullif(column_list, '') || ')', command, options);
  get diagnostics imported = row_count;
  return format('%s rows imported into relation "%s" from file %s of %s bytes',
    imported, table_name, key, aws_s3_stand_in.bytes_moved(outcome_file));
exception when others then
  perform aws_s3_stand_in.bytes_moved(outcome_file);
  raise;
end $$;

-- The rows go to a file first, so that a query that fails halfway uploads nothing.
create function aws_s3_stand_in.export(query text, bucket text, key text, options text,
  out rows_uploaded bigint, out files_uploaded bigint, out bytes_uploaded bigint)
language plpgsql security definer as $$
declare
  outcome_file text := aws_s3_stand_in.new_file();
  upload_file text := aws_s3_stand_in.new_file();
begin
  execute format('copy (%s) to %L %s', query, upload_file, '(' || nullif(options, '') || ')');
  get diagnostics rows_uploaded = row_count;
  execute format('copy (select where false) to program %L', aws_s3_stand_in.command(
    jsonb_build_object('bucket', bucket, 'key', key, 'uploadFile', upload_file, 'outcomeFile', outcome_file)));
  files_uploaded := 1;
  bytes_uploaded := aws_s3_stand_in.bytes_moved(outcome_file);
exception when others then
  perform aws_s3_stand_in.bytes_moved(outcome_file);
  raise;
end $$;

create function aws_s3.table_import_from_s3(table_name text, column_list text, options text,
  bucket text, file_path text, region text,
  access_key text default null, secret_key text default null, session_token text default null)
returns text language plpgsql as $$
begin
  if not has_any_column_privilege(table_name, 'insert') then
    raise insufficient_privilege using message = format('permission denied for table %s', table_name);
  end if;
  if row_security_active(table_name) then
    raise feature_not_supported using message = 'COPY FROM not supported with row-level security';
  end if;
  return aws_s3_stand_in.import(table_name, column_list, options, bucket, file_path);
end $$;

create function aws_s3.table_import_from_s3(table_name text, column_list text, options text,
  s3_info aws_commons._s3_uri_1, credentials aws_commons._aws_credentials_1 default null)
returns text language sql as $$
  select aws_s3.table_import_from_s3(table_name, column_list, options, s3_info.bucket, s3_info.file_path, s3_info.region)
$$;

create function aws_s3.query_export_to_s3(query text, bucket text, file_path text,
  region text default null, options text default null, kms_key text default null,
  out rows_uploaded bigint, out files_uploaded bigint, out bytes_uploaded bigint)
language plpgsql as $$
begin
  -- EXPLAIN checks the caller's rights without reading a row.
  execute 'explain ' || query;
  select * into rows_uploaded, files_uploaded, bytes_uploaded
  from aws_s3_stand_in.export(query, bucket, file_path, options);
end $$;

create function aws_s3.query_export_to_s3(query text, s3_info aws_commons._s3_uri_1,
  options text default null, kms_key text default null,
  out rows_uploaded bigint, out files_uploaded bigint, out bytes_uploaded bigint)
language sql as $$
  select * from aws_s3.query_export_to_s3(query, s3_info.bucket, s3_info.file_path, s3_info.region, options, kms_key)
$$;

revoke execute on all functions in schema aws_s3 from public;
