// Prints hourly output of solar farms as CSV, with some faulty meters.
import { HOURS, printCsv, seeded } from '../generate.mjs';

const random = seeded(20250601);
const PEAKS = { SF0: 145, SF1: 115, SF2: 60, SF3: 100, TEST: 10 };

function reading(peak, sun) {
  const fault = random();
  if (fault < 0.01) return undefined;
  if (fault < 0.02) return random(-20, -1);
  if (fault < 0.03) return peak * random(1.05, 5);
  if (fault < 0.06) return peak * random(0.02, 0.1);
  return peak * sun * random(0.6, 0.95);
}

printCsv(
  Object.entries(PEAKS).flatMap(([facility, peak]) =>
    HOURS.map(({ time, sun }) => ({
      facility_code: facility,
      date_hour: time,
      energy_mwh: reading(peak, sun)?.toFixed(3),
    })),
  ),
);
