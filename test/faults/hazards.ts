import { Database } from '../../lib/postgres/database';
import { createObjectStore } from '../../lib/storage';
import { isCommit, startProxy } from './proxy';

export class Killed extends Error {}

/** A dead worker's code runs on in this process, so its store must refuse it as its proxy does. */
const storeWhile = (isAlive) =>
  Object.fromEntries(
    Object.entries(createObjectStore()).map(([name, call]) => [
      name,
      (...args) => (isAlive() ? call(...args) : name === 'read' || name === 'list' ? [] : Promise.reject(new Killed())),
    ]),
  );

/** Makes the workers of one schedule, and lets its faults loose on them until `calm()`. */
export function createHazards({ lane, aws, folder, faults }) {
  const fired = [];
  const workers = [];
  let waiting = faults.filter((fault) => fault.commit);
  let [commits, messages, refusals, isCalm] = [0, 0, 0, false];

  for (const fault of faults.filter(({ request }) => request)) {
    let seen = 0;
    const matches = ({ operation, key }) =>
      !isCalm &&
      operation === 'GetObject' &&
      key.startsWith(folder) &&
      ++seen >= fault.request &&
      fired.push(fault.kind);
    const inject = { 's3-truncate': 'truncate', 's3-error': 'fail', 's3-reset': 'reset' }[fault.kind];
    aws.faults[inject](matches, fault);
  }

  const effects = {
    kill: ({ worker }) => worker.kill(),
    cut: ({ link }) => link.cut(),
    outage: ({ link, fault }) => (link.cut(), (refusals = fault.times)),
    stall: ({ link }) => link.stall(),
    late: ({ link, data, fault }) => link.deliverLate(data, fault.times * 40),
    crash: ({ link }) => (link.stall(), lane.crash().then(link.cut)),
    rotate: () => lane.rotate(() => workers.forEach((worker) => worker.proxy.cutAll())),
  };

  function onMessage(worker, link, data) {
    const ends = isCommit(data);
    messages++;
    const fault = waiting.find(
      ({ commit, moment, message }) => commit <= commits + 1 && (ends || (moment === 'within' && message <= messages)),
    );
    if (ends) [commits, messages] = [commits + 1, 0];
    if (!fault) return;
    waiting = waiting.filter((other) => other !== fault);
    const isAfter = fault.moment === 'after' && fault.kind !== 'late' && fault.kind !== 'rotate';
    const strike = () => {
      if (isCalm) return;
      fired.push(fault.kind, `${isAfter ? 'after' : ends ? 'before' : 'within'} commit`);
      effects[fault.kind]({ worker, link, data, fault });
    };
    if (isAfter) link.beforeAnswer(() => (link.beforeAnswer(undefined), strike()));
    else strike();
  }

  /** A Lambda or a CLI process: an engine behind a proxy of its own. */
  async function startWorker(settings) {
    const death = Promise.withResolvers();
    death.promise.catch(() => {});
    const worker = { isAlive: true, clock: {} };
    worker.proxy = await startProxy(lane.port, {
      onMessage: (link, data) => onMessage(worker, link, data),
      admits: () => worker.isAlive && refusals-- <= 0,
    });
    const connector = {
      forget: lane.connector.forget,
      async login() {
        const login = await lane.connector.login();
        return { config: { ...login.config, port: worker.proxy.port } };
      },
    };
    const engine = {
      database: new Database(connector, settings, worker.clock),
      store: storeWhile(() => worker.isAlive),
      workFolder: `s3://data/${folder}work/`,
      rejectsFolder: `s3://data/${folder}rejects/`,
      observe() {},
    };
    const running = [];
    worker.kill = () => {
      worker.isAlive = false;
      worker.proxy.cutAll();
      death.reject(new Killed());
    };
    worker.run = (step, deadline) => {
      worker.clock.deadline = deadline;
      running.push(step({ ...engine, deadline }));
      return Promise.race([running.at(-1), death.promise]);
    };
    worker.stop = async () => {
      worker.kill();
      await Promise.allSettled(running);
      await engine.database.close();
      worker.proxy.stop();
    };
    workers.push(worker);
    return worker;
  }

  return {
    fired,
    startWorker,
    /** Stalled connections stay open: getting past them is the engine's work. */
    async calm() {
      [isCalm, waiting, refusals] = [true, [], 0];
      await lane.settled();
    },
    stop: () => Promise.all(workers.map((worker) => worker.stop())),
  };
}
