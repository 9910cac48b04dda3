create table if not exists hourly_energy (
  facility_code text,
  date_hour timestamp,
  energy_mwh numeric(10, 3),
  capacity_factor numeric(7, 4),
  quality_flag text not null,
  quality_issues text not null,
  created_at timestamptz not null,
  updated_at timestamptz not null,
  primary key (facility_code, date_hour)
);
