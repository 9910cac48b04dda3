# yaml-language-server: $schema=../../dist/pgsluice.schema.json
jobs:
  energy:
    prefix: incoming/energy/
    table: hourly_energy
    mode: upsert
    createdAt: created_at
    updatedAt: updated_at
    filter: facility_code <> 'TEST'
    lookups:
      capacity: { by: facility_code, values: { SF0: 145, SF1: 115, SF2: 60 }, default: 100 }
    derive:
      # The table lacks the first three, so they are used and not stored.
      hour_of_day: extract(hour from date_hour)
      is_night: hour_of_day >= 22 or hour_of_day < 6
      is_peak: hour_of_day between 11 and 14
      capacity_factor: energy_mwh / capacity
    rules:
      - { name: OUT_OF_BOUNDS, column: energy_mwh, min: 0, max: 500, flag: REJECT }
      - { name: MISSING, when: energy_mwh is null, flag: MISSING }
      - { name: OVER_CAPACITY, when: energy_mwh > capacity }
      - { name: NIGHT_ENERGY, when: is_night and energy_mwh > 1 }
      - { name: LOW_EFFICIENCY, when: is_peak and capacity_factor < 0.15 }
      - { name: OUTLIER, column: energy_mwh, stddevs: 3, per: [facility_code, hour_of_day] }

stack:
  setupFile: table.sql
