# yaml-language-server: $schema=../../dist/pgsluice.schema.json
jobs:
  weather:
    prefix: incoming/weather/
    table: hourly_weather
    mode: upsert
    nullTokens: [NA]
    derive:
      is_night: extract(hour from observed_at at time zone 'UTC') not between 6 and 21
    rules:
      - { name: TEMPERATURE, column: temperature_c, min: -50, max: 60, flag: REJECT }
      - { name: HUMIDITY, column: humidity_pct, min: 0, max: 100, flag: REJECT }
      - { name: PRESSURE, column: pressure_hpa, min: 870, max: 1085, flag: REJECT }
      - { name: WIND, column: wind_ms, min: 0, max: 75, flag: REJECT }
      - { name: RAIN, column: rain_mm, min: 0, max: 300, flag: REJECT }
      - { name: RADIATION, column: radiation_wm2, min: 0, max: 1400, flag: REJECT }
      - { name: NIGHT_RADIATION, when: is_night and radiation_wm2 > 10, flag: CAUTION }

stack:
  setupFile: table.sql
