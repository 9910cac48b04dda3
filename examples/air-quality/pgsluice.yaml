# yaml-language-server: $schema=../../dist/pgsluice.schema.json
jobs:
  air-quality:
    prefix: incoming/air-quality/
    table: air_quality
    mode: upsert
    derive:
      is_valid: coalesce(pm25 between 0 and 500, false)
      # An index made up for this example: straight lines between four breakpoints.
      air_index: |
        round(case
          when not is_valid then null
          when pm25 <= 10 then pm25 * 5
          when pm25 <= 35 then 50 + (pm25 - 10) * 2
          when pm25 <= 135 then 100 + (pm25 - 35)
          else 200 + (pm25 - 135) / 2
        end)
      category: |
        case
          when air_index <= 50 then 'good'
          when air_index <= 100 then 'moderate'
          when air_index <= 200 then 'unhealthy'
          when air_index > 200 then 'hazardous'
        end
    rules:
      - { name: INVALID, when: not is_valid, flag: REJECT }
      - { name: FINE_ABOVE_COARSE, when: pm25 > pm10 }

stack:
  setupFile: table.sql
