import { fitsWildcard } from './event-pattern';

const asList = (value) => [value ?? []].flat();

const CONDITION_KEYS = {
  's3:prefix': ({ input }) => input.prefix,
  'events:source': ({ input }) => input.Entries?.[0].Source,
  'events:detail-type': ({ input }) => input.Entries?.[0].DetailType,
};
const CONDITION_TESTS = { StringEquals: (wanted, value) => wanted === value, StringLike: fitsWildcard };

function meetsConditions({ Condition = {} }, call) {
  return Object.entries(Condition).every(([test, keys]) =>
    Object.entries(keys).every(([key, wanted]) => {
      if (!CONDITION_TESTS[test] || !CONDITION_KEYS[key])
        throw new Error(`The local stack cannot judge ${test} on ${key}.`);
      const value = CONDITION_KEYS[key](call);
      return value !== undefined && asList(wanted).some((pattern) => CONDITION_TESTS[test](pattern, value));
    }),
  );
}

function statementsOf(template, role) {
  const attached = ['AWS::IAM::Policy', 'AWS::IAM::ManagedPolicy']
    .flatMap(template.ofType)
    .map(({ properties }) => properties)
    .filter(({ Roles }) => Roles?.includes(role.ref));
  return [...attached, ...asList(role.properties.Policies)].flatMap(({ PolicyDocument }) => PolicyDocument.Statement);
}

/** Whether the template's own policies let a role make a recorded call. */
export function isAllowed(template, roleArn, call) {
  const role = template.ofType('AWS::IAM::Role').find(({ arn }) => arn === roleArn);
  const statements = statementsOf(template, role).filter(({ Action }) =>
    asList(Action).some((action) => fitsWildcard(action, call.action)),
  );
  const allowsResource = (resource) => {
    const effects = statements
      .filter((statement) => asList(statement.Resource).some((pattern) => fitsWildcard(pattern, resource)))
      .filter((statement) => meetsConditions(statement, call))
      .map(({ Effect }) => Effect);
    return effects.includes('Allow') && !effects.includes('Deny');
  };
  return call.resources.length > 0 && call.resources.every(allowsResource);
}

/** The recorded calls of functions and state machines that their roles do not allow, as `caller action resources`. */
export function deniedCalls(template, calls) {
  const callers = ['AWS::Lambda::Function', 'AWS::StepFunctions::StateMachine'].flatMap(template.ofType);
  const roles = new Map(callers.map(({ id, properties }) => [id, properties.Role ?? properties.RoleArn]));
  const denied = calls.filter((call) => roles.has(call.caller) && !isAllowed(template, roles.get(call.caller), call));
  return [...new Set(denied.map(({ caller, action, resources }) => `${caller} ${action} ${resources}`))];
}
