import { loadConfig } from '../config/parse';
import { ConfigError } from '../config/problems';
import { describeAddress, describeBudget } from '../config/values';
import { describeEndpoint } from '../redis/endpoint';
import { checkSlots } from '../tiering';

/** Asks no server, so it works before one runs. Throws a `ConfigError`. */
export async function checkConfig(file: string): Promise<void> {
  const config = loadConfig(file);
  const mistakes = await checkSlots(config);
  if (mistakes.length > 0) throw ConfigError.at(file, config, mistakes);

  const fromServer = 'as the server started';
  console.log(`${file} is valid
  redis_url    ${describeEndpoint(config.redis)}
  listen       ${describeAddress(config.listen)}
  strategy     ${config.strategy ?? fromServer}
  dram_budget  ${config.dramBudget === undefined ? fromServer : describeBudget(config.dramBudget)}`);
}
