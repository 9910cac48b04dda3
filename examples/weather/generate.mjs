// Prints hourly weather as CSV. Now and then a sensor is silent, or reports nonsense.
import { HOURS, printCsv, seeded } from '../generate.mjs';

const random = seeded(19700315);

function sensor(value, low, high) {
  const fault = random();
  return fault < 0.01 ? 'NA' : (fault < 0.03 ? random(low, high) : value).toFixed(1);
}

printCsv(
  ['north', 'coast', 'valley'].flatMap((station) =>
    HOURS.map(({ time, sun }) => ({
      station,
      observed_at: time,
      temperature_c: sensor(12 + 14 * sun + random(-2, 2), -150, 150),
      humidity_pct: sensor(85 - 40 * sun + random(-10, 10), -50, 200),
      pressure_hpa: sensor(random(995, 1025), 0, 2000),
      wind_ms: sensor(random(0, 14), -50, 200),
      rain_mm: sensor(Math.max(0, random(-8, 2)), -200, 600),
      radiation_wm2: sensor(900 * sun * random(0.4, 1), -500, 2500),
    })),
  ),
);
