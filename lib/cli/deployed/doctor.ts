import type { JobDiagnosis } from '../../job/worker-event';
import { invoke } from './functions';
import { findLoader, type StackOptions } from './stack';

/** Runs the checks of `doctor` inside the stack's VPC, for one job or for all. */
export async function diagnoseStack(options: StackOptions & { readonly job?: string }): Promise<JobDiagnosis[]> {
  const loader = await findLoader(options);
  return invoke(loader, loader.outputs.WorkerFunctionName, { action: 'doctor', job: options.job });
}
