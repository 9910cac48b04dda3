// Rewrites a synthesized definition so that aws-local-stepfunctions runs it as Step Functions would.

const IGNORED_FIELDS = [
  'Arguments',
  'Assign',
  'Credentials',
  'HeartbeatSeconds',
  'ItemBatcher',
  'ItemReader',
  'Items',
  'Output',
  'ResultWriter',
  'ToleratedFailureCount',
  'ToleratedFailureCountPath',
  'ToleratedFailurePercentage',
  'ToleratedFailurePercentagePath',
];
// The emulator's default is 60 seconds, and Step Functions has none. This is about the longest that a timer can wait.
const NO_TIMEOUT_SECONDS = 2_000_000;

function refuse(place, what) {
  throw new Error(`${place} uses ${what}, which the local stack cannot run faithfully.`);
}

function refuseIgnored(place, state) {
  if (state.QueryLanguage === 'JSONata') refuse(place, 'JSONata');
  for (const field of IGNORED_FIELDS) if (field in state) refuse(place, field);
}

/** The emulator takes `$` for the name of a field. Leaving the path out means the same. */
function withoutRootPath(holder) {
  const { ResultPath, ...rest } = holder;
  return ResultPath === '$' ? rest : holder;
}

/** The emulator never matches a test such as `IsPresent: false`. */
function adaptRule(rule) {
  const negated = Object.keys(rule).find((field) => field.startsWith('Is') && rule[field] === false);
  if (negated) return { Not: { Variable: rule.Variable, [negated]: true }, Next: rule.Next };
  if (rule.Not) return { ...rule, Not: adaptRule(rule.Not) };
  const list = ['And', 'Or'].find((field) => field in rule);
  return list ? { ...rule, [list]: rule[list].map(adaptRule) } : rule;
}

const scaleRetrier = (timeScale) => (retrier) => ({
  ...retrier,
  IntervalSeconds: (retrier.IntervalSeconds ?? 1) * timeScale,
  MaxDelaySeconds: retrier.MaxDelaySeconds && retrier.MaxDelaySeconds * timeScale,
});

const localTask = (Resource, fields) => ({ Type: 'Task', Resource, ResultPath: null, ...fields });

function waitAsTask(name, { Seconds, SecondsPath, ...state }) {
  if (Seconds === undefined && !SecondsPath) refuse(name, 'a timestamp');
  const Parameters = SecondsPath ? { 'seconds.$': SecondsPath } : { seconds: Seconds };
  return localTask('local:wait', { ...state, Type: 'Task', Parameters });
}

/**
 * Surrounds a Distributed Map with local tasks. They count its items, keep queued items from starting once one has
 * failed, and hide the child's error behind States.ExceedToleratedFailureThreshold.
 */
function expandDistributedMap(name, map) {
  if (map.Retry) refuse(name, 'Retry on a Map');
  if (/\$\$\.Execution\.(Name|Id)/.test(JSON.stringify(map.ItemProcessor))) refuse(name, "a child execution's name");
  const [started, failed] = [`${name}: item started`, `${name}: item failed`];
  const failure = localTask('local:itemFailed', { End: true });
  const divertFailures = ([childName, child]) => {
    if (child.Type === 'Fail') return [childName, failure];
    const Catch = [...(child.Catch ?? []), { ErrorEquals: ['States.ALL'], Next: failed }];
    return [childName, child.Type === 'Task' ? { ...child, Catch } : child];
  };
  const States = {
    ...Object.fromEntries(Object.entries(map.ItemProcessor.States).map(divertFailures)),
    [started]: localTask('local:itemStarted', { Next: map.ItemProcessor.StartAt }),
    [failed]: failure,
  };
  const Parameters = { 'items.$': map.ItemsPath ?? '$' };
  return [
    [name, localTask('local:mapStarted', { InputPath: map.InputPath, Parameters, Next: `${name}: items` })],
    [`${name}: items`, { ...map, ItemProcessor: { StartAt: started, States } }],
  ];
}

/** Returns the definition to run, and each Task's name and resource, and whether it is inside a Map. */
export function adaptDefinition(definition, timeScale) {
  const tasks = [];

  function expand([name, state]) {
    refuseIgnored(name, state);
    if (state.Type === 'Wait') return [[name, waitAsTask(name, state)]];
    const isDistributed = state.ItemProcessor?.ProcessorConfig?.Mode === 'DISTRIBUTED';
    if (state.Type === 'Map' && !isDistributed) refuse(name, 'an inline Map');
    return isDistributed ? expandDistributedMap(name, state) : [[name, state]];
  }

  function adaptState(name, original, inMap) {
    const state = { ...withoutRootPath(original) };
    if (state.Catch) state.Catch = state.Catch.map(withoutRootPath);
    if (state.Retry) state.Retry = state.Retry.map(scaleRetrier(timeScale));
    if (state.Choices) state.Choices = state.Choices.map(adaptRule);
    if (state.ItemProcessor) state.ItemProcessor = adaptMachine(state.ItemProcessor, true);
    if (state.Branches) state.Branches = state.Branches.map((branch) => adaptMachine(branch, inMap));
    if (state.Type === 'Task') {
      if (!state.TimeoutSecondsPath) state.TimeoutSeconds ??= NO_TIMEOUT_SECONDS;
      tasks.push({ name, resource: state.Resource, inMap });
    }
    return state;
  }

  function adaptMachine(machine, inMap) {
    const states = Object.entries(machine.States).flatMap(expand);
    return {
      ...machine,
      States: Object.fromEntries(states.map(([name, state]) => [name, adaptState(name, state, inMap)])),
    };
  }

  refuseIgnored('The state machine', definition);
  // The emulator tells a missing field from one that is undefined.
  return { definition: JSON.parse(JSON.stringify(adaptMachine(definition, false))), tasks };
}
