create table if not exists hourly_weather (
  station text,
  observed_at timestamptz,
  temperature_c real,
  humidity_pct real,
  pressure_hpa real,
  wind_ms real,
  rain_mm real,
  radiation_wm2 real,
  quality_flag text not null,
  quality_issues text not null,
  primary key (station, observed_at)
);
