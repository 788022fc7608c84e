/** Runs one plug-in in a thread of its own. See plugin.ts for the other end. */
import { pathToFileURL } from 'node:url';
import { parentPort, workerData } from 'node:worker_threads';
import type { Policy, Settings, Snapshot } from '../../policies/policy';

type Module = Partial<Policy> & { default?: Module };

function policyOf(module: Module | undefined): Policy {
  if (!module) throw new Error('the module must export a policy: an object with a name and a plan function');
  const isPolicy = typeof module.name === 'string' && typeof module.plan === 'function';
  return isPolicy ? (module as Policy) : policyOf(module.default);
}

// Whatever is thrown here ends the thread, and reaches the daemon as its error.
void import(pathToFileURL(workerData as string).href).then((module: Module) => {
  const policy = policyOf(module);
  const isOption = (value: unknown) => Number.isFinite(value) || ['string', 'boolean'].includes(typeof value);
  if (!Object.values(policy.defaults ?? {}).every(isOption)) {
    throw new Error('each of the defaults must be a number, a string or a boolean');
  }
  parentPort?.on('message', ([snapshot, settings]: [Snapshot, Settings]) => {
    void Promise.resolve(policy.plan(snapshot, settings)).then((plan) => parentPort?.postMessage(plan));
  });
  parentPort?.postMessage({ name: policy.name, defaults: { ...policy.defaults } });
});
