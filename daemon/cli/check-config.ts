import type { Config } from '../config/config';
import type { InstanceConfig } from '../config/instances';
import { loadConfig } from '../config/parse';
import { ConfigError } from '../config/problems';
import { describeAddress, describeBudget } from '../config/values';
import { describeEndpoint } from '../redis/endpoint';
import { table } from '../terminal/format';
import { judge } from '../tiering';

async function checkInstances(file: string, host: Config, instances: InstanceConfig[], offline?: boolean) {
  const rows = await Promise.all(
    instances.map(async ({ name, file, config }) => {
      const { mistakes, sample, linkProblem } = await judge(config, { offline });
      if (mistakes.length > 0) throw ConfigError.at(file, config, mistakes);
      const unchecked = sample
        ? ''
        : `node numbers were not checked: ${linkProblem ?? 'the server was not asked'}`;
      return ['  instance   ', name, describeEndpoint(config.redis), unchecked];
    }),
  );
  const { dramBudget = '0' } = host;
  console.log(`${file} is valid
  listen       ${describeAddress(host.listen)}
  dram_budget  ${dramBudget === '0' ? 'each instance has its own' : `${describeBudget(dramBudget)} for all together`}
${table(rows)}`);
}

/** Works before a server runs, and then says what it could not check. Throws a `ConfigError`. */
export async function checkConfig(file: string, { offline }: { offline?: boolean }): Promise<void> {
  const config = loadConfig(file);
  if (config.instances) return checkInstances(file, config, config.instances, offline);
  const { mistakes, sample, linkProblem } = await judge(config, { offline });
  if (mistakes.length > 0) throw ConfigError.at(file, config, mistakes);

  const fromServer = 'as the server started';
  console.log(`${file} is valid
  redis_url    ${describeEndpoint(config.redis)}
  listen       ${describeAddress(config.listen)}
  strategy     ${config.strategy ?? fromServer}
  dram_budget  ${config.dramBudget === undefined ? fromServer : describeBudget(config.dramBudget)}`);
  if (config.targetDramHits > 0) console.log(`  target_dram_hits  ${config.targetDramHits}%`);
  if (!sample) console.log(`Node numbers were not checked: ${linkProblem ?? 'the server was not asked'}.`);
}
