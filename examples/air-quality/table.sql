create table if not exists air_quality (
  site text,
  measured_at timestamptz,
  pm25 numeric(6, 1),
  pm10 numeric(6, 1),
  air_index integer,
  category text,
  is_valid boolean not null,
  quality_flag text not null,
  quality_issues text not null,
  primary key (site, measured_at)
);
