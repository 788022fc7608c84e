import { existsSync } from 'node:fs';
import { isDeepStrictEqual } from 'node:util';
import { EXIT } from '../terminal/exit-codes';
import type { Config } from '../config/config';
import { DEFAULT_CONFIG_FILE } from '../config/files';
import type { InstanceConfig } from '../config/instances';
import { loadConfig, parseConfig } from '../config/parse';
import { ConfigError, InvalidValue } from '../config/problems';
import { judge } from '../tiering';
import { checkDram } from './dram-checks';
import { error, type Finding, info, ok } from './finding';
import { diagnose } from './index';

/** Enough to say what the compressed node leaves plain. */
const SAMPLED_KEYS = 2048;

/** Fails only for errors: a warning is a thing to weigh, and need not stop a deployment. */
export async function doctor(options: {
  config?: string;
  instance?: string;
  json?: boolean;
}): Promise<number> {
  const findings = await examine(options.config, options.instance);
  console.log(options.json ? JSON.stringify({ findings }, null, 2) : findings.map(format).join('\n'));
  return findings.some(({ severity }) => severity === 'error') ? EXIT.failed : EXIT.ok;
}

/** Throws a `ConfigError`. */
async function examineServer(file: string, config: Config, valid: Finding): Promise<Finding[]> {
  const { mistakes, dram, ...server } = await judge(config, {
    timeoutMs: config.redisTimeoutMs,
    keys: SAMPLED_KEYS,
  });
  if (mistakes.length > 0 && !server.sample) throw ConfigError.at(file, config, mistakes);
  // Mistakes about nodes are among the findings.
  return [
    ...(mistakes.length > 0 ? [] : [valid]),
    ...diagnose({ config, ...server }),
    ...(dram ? checkDram(dram) : []),
  ];
}

/** What is true of them all, as of the machine, is said once. */
async function examineInstances(instances: InstanceConfig[], valid: Finding): Promise<Finding[]> {
  const each = await Promise.all(instances.map(({ file, config }) => examineServer(file, config, valid)));
  const isCommon = (finding: Finding) =>
    each.every((all) => all.some((other) => isDeepStrictEqual(other, finding)));
  return [
    ...(each[0] ?? []).filter(isCommon),
    ...instances.flatMap(({ name }, index) =>
      (each[index] ?? [])
        .filter((finding) => !isCommon(finding))
        .map((finding) => ({ ...finding, instance: name })),
    ),
  ];
}

async function examine(given: string | undefined, only: string | undefined): Promise<Finding[]> {
  const file = given ?? DEFAULT_CONFIG_FILE;
  const absent = given === undefined && !existsSync(file);
  try {
    const config = absent ? parseConfig('') : loadConfig(file);
    const valid = absent
      ? info('config', `There is no ${file}; using the defaults.`)
      : ok('config', `${file} is valid.`);
    const instances = config.instances?.filter(({ name }) => only === undefined || name === only);
    if (only !== undefined && !instances?.length)
      throw new InvalidValue(`--instance: ${file} names no instance ${only}`);
    return await (instances ? examineInstances(instances, valid) : examineServer(file, config, valid));
  } catch (thrown) {
    if (!(thrown instanceof ConfigError)) throw thrown;
    const remedy = 'Correct it, or use sudo if it cannot be read. Until then the server is not examined.';
    return [error('config', thrown.message, remedy), ...diagnose({})];
  }
}

function format({ severity, check, message, remedy, instance }: Finding): string {
  const head = `${severity.padEnd(8)}${check.padEnd(16)}`;
  const lines = [
    ...`${instance ? `${instance}: ` : ''}${message}`.split('\n'),
    ...(remedy ? [`-> ${remedy}`] : []),
  ];
  return head + lines.join(`\n${' '.repeat(head.length)}`);
}
