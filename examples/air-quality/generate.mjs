// Prints hourly particle readings as CSV: mostly clean air, some smoke, and some faults.
import { HOURS, printCsv, seeded } from '../generate.mjs';

const random = seeded(88001122);

function fineParticles() {
  const kind = random();
  if (kind < 0.02) return undefined;
  if (kind < 0.04) return random(-5, -0.1);
  return kind < 0.15 ? random(35, 600) : random(1, 40);
}

printCsv(
  ['centre', 'harbour', 'park'].flatMap((site) =>
    HOURS.map(({ time }) => {
      const pm25 = fineParticles();
      const pm10 = Math.abs(pm25 ?? 20) * random(0.95, 2);
      return { site, measured_at: time, pm25: pm25?.toFixed(1), pm10: pm10.toFixed(1) };
    }),
  ),
);
