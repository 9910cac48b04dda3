import { arnOf } from './arns';
import { ServiceError } from './service-error';
import { element } from './xml';

/** CloudFormation's DescribeStacks, for the outputs of a stack. */
export function createStacks() {
  const stacks = new Map();
  return {
    /** `outputs` maps each key to its value, or to `{ value, description }`. */
    put: (name, outputs) => void stacks.set(name, outputs),
    operations: {
      DescribeStacks({ StackName }) {
        if (StackName && !stacks.has(StackName)) {
          throw new ServiceError('ValidationError', `Stack with id ${StackName} does not exist`);
        }
        const describeOutput = ([key, output]) =>
          element('member', [
            element('OutputKey', key),
            element('OutputValue', output.value ?? output),
            output.description ? element('Description', output.description) : '',
          ]);
        const describeStack = (name) =>
          element('member', [
            element('StackName', name),
            element('StackId', arnOf('cloudformation', `stack/${name}/local`)),
            element('StackStatus', 'CREATE_COMPLETE'),
            element('Outputs', Object.entries(stacks.get(name)).map(describeOutput)),
          ]);
        const members = (StackName ? [StackName] : [...stacks.keys()]).map(describeStack);
        return element('DescribeStacksResponse', [element('DescribeStacksResult', [element('Stacks', members)])]);
      },
    },
  };
}
