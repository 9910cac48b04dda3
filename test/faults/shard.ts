import '../support/offline';
import { runSchedules } from './suite';

// One process of `npm run faults`. An orderly exit stops its servers.
for (const event of ['SIGINT', 'SIGTERM', 'disconnect']) process.on(event, () => process.exit(1));

process.once('message', async ({ seeds, binaries }) => {
  const result = await runSchedules(seeds, { binaries, onResult: (failure) => process.send({ failure }) });
  process.send({ result }, () => process.exit(0));
});
