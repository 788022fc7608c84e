import { existsSync } from 'node:fs';
import { EXIT } from '../terminal/exit-codes';
import { DEFAULT_CONFIG_FILE } from '../config/files';
import { loadConfig, parseConfig } from '../config/parse';
import { ConfigError } from '../config/problems';
import { judge } from '../tiering';
import { checkDram } from './dram-checks';
import { error, type Finding, info, ok } from './finding';
import { diagnose } from './index';

/** Enough to say what the compressed node leaves plain. */
const SAMPLED_KEYS = 2048;

/** Fails only for errors: a warning is a thing to weigh, and need not stop a deployment. */
export async function doctor(options: { config?: string; json?: boolean }): Promise<number> {
  const findings = await examine(options.config);
  console.log(options.json ? JSON.stringify({ findings }, null, 2) : findings.map(format).join('\n'));
  return findings.some(({ severity }) => severity === 'error') ? EXIT.failed : EXIT.ok;
}

async function examine(given: string | undefined): Promise<Finding[]> {
  const file = given ?? DEFAULT_CONFIG_FILE;
  const absent = given === undefined && !existsSync(file);
  try {
    const config = absent ? parseConfig('') : loadConfig(file);
    const { mistakes, dram, ...server } = await judge(config, {
      timeoutMs: config.redisTimeoutMs,
      keys: SAMPLED_KEYS,
    });
    if (mistakes.length > 0 && !server.sample) throw ConfigError.at(file, config, mistakes);
    const valid = absent
      ? info('config', `There is no ${file}; using the defaults.`)
      : ok('config', `${file} is valid.`);
    // Mistakes about nodes are among the findings.
    return [
      ...(mistakes.length > 0 ? [] : [valid]),
      ...diagnose({ config, ...server }),
      ...(dram ? checkDram(dram) : []),
    ];
  } catch (thrown) {
    if (!(thrown instanceof ConfigError)) throw thrown;
    const remedy = 'Correct it, or use sudo if it cannot be read. Until then the server is not examined.';
    return [error('config', thrown.message, remedy), ...diagnose({})];
  }
}

function format({ severity, check, message, remedy }: Finding): string {
  const head = `${severity.padEnd(8)}${check.padEnd(16)}`;
  const lines = [...message.split('\n'), ...(remedy ? [`-> ${remedy}`] : [])];
  return head + lines.join(`\n${' '.repeat(head.length)}`);
}
