/** The commands and their flags. Each loads its code when it runs, so that the daemon stays small. */
import { Command, CommanderError, Option } from 'commander';
import { DEFAULT_CONFIG_FILE } from '../config/files';
import { nearest } from '../config/nearest';
import { ConfigError, InvalidValue } from '../config/problems';
import { ENGINES, useEngine } from '../server/engines';
import { version } from '../version';
import { DaemonUnreachable, EXIT } from '../terminal/exit-codes';
import { restoreHangup } from './hangup';

const EXIT_CODES_HELP = `
Exit codes:
  0  all is well
  1  the command failed, or found a problem
  2  bad arguments or a bad numa.conf
  3  the daemon did not answer`;

const engineOption = (fallback = 'redis where its source exists') =>
  new Option('--engine <name>', `the server's engine (default: ${fallback})`).choices(ENGINES);

export function defineProgram(finish: (code: number | void) => void): Command {
  const program: Command = new Command('redis-cxl-tierd')
    .description(
      "Keeps Redis's hot keys in DRAM and its cold keys on far memory. With no command, runs the daemon.",
    )
    .version(version)
    .enablePositionalOptions()
    .exitOverride()
    .showHelpAfterError('(--help lists the commands and options)')
    .addHelpText('after', EXIT_CODES_HELP)
    .helpCommand(true)
    .hook('preSubcommand', (root, command) => {
      restoreHangup();
      if (root.getOptionValueSource('config') === 'cli')
        root.error(`error: put ${command.name()} before its options`);
    })
    .option('-c, --config <file>', 'numa.conf', DEFAULT_CONFIG_FILE)
    .usage('[--config <file>] | <command> [options]')
    .argument('[command...]')
    .action(async ([unknown]: string[], { config }) => {
      const names = program.commands.map((command) => command.name());
      if (unknown !== undefined)
        program.error(`error: unknown command '${unknown}'; did you mean ${nearest(unknown, names)}?`);
      await (await import('./run.js')).run(config);
    });

  const askingTheDaemon = (name: string, description: string) =>
    program
      .command(name)
      .description(description)
      .option(
        '-c, --config <file>',
        `take the address and token from this numa.conf (default: ${DEFAULT_CONFIG_FILE})`,
      )
      .option('--url <url>', 'ask the daemon at this address, with the token in REDIS_CXL_TOKEN')
      .option('--instance <name>', 'only this one, of a daemon that serves several');

  askingTheDaemon('status', 'show what the running daemon is doing')
    .option('--json', 'print JSON')
    .action(async (options) => finish(await (await import('./fleet-status.js')).statusOfAll(options)));

  for (const [action, description] of [
    ['pause', "stop the running daemon's policies from moving keys"],
    ['resume', 'let them move keys again'],
    ['reload', 'have the running daemon read numa.conf again; fails if it is refused'],
  ] as const) {
    askingTheDaemon(action, description).action(async (options) =>
      finish(await (await import('./control.js')).control(action, options)),
    );
  }

  program
    .command('check-config')
    .description('check a numa.conf, with the files, plug-ins and nodes that it names')
    .argument('[file]', 'numa.conf', DEFAULT_CONFIG_FILE)
    .option('--offline', 'do not ask the server for its nodes, as for a file of another machine')
    .action(async (file, options) =>
      finish(await (await import('./check-config.js')).checkConfig(file, options)),
    );

  program
    .command('demo')
    .description('see what the compressed node saves on a private server, which is built first if need be')
    .option(
      '--far-node',
      'show keys moving to far memory instead: real if there is any, and otherwise emulated',
    )
    .addOption(
      new Option(
        '--disk [directory]',
        'show what the disk node saves instead, with its log in that directory or a temporary one',
      ).conflicts('farNode'),
    )
    .option('--listen <address>', 'where the web page is served; port 0 takes a free one', '127.0.0.1:0')
    .addOption(engineOption())
    .hook('preAction', (command) => useEngine(command.opts().engine))
    .action(async (options) => finish(await (await import('../demo/index.js')).demo(options)));

  program
    .command('doctor')
    .description('check the topology, permissions, kernel settings and the server, and give remedies')
    .option('-c, --config <file>', `the numa.conf that names the server (default: ${DEFAULT_CONFIG_FILE})`)
    .option('--instance <name>', 'only this one, if numa.conf names several')
    .option('--json', 'print JSON')
    .action(async (options) => finish(await (await import('../doctor/command.js')).doctor(options)));

  const visitingServers = (name: string, description: string) =>
    program
      .command(name)
      .description(description)
      .option('--user <name>', 'the ACL user')
      .option('--password-file <file>', 'holds the password (default: REDIS_CXL_PASSWORD)')
      .option('--tls-ca-file <file>', "for rediss://: the CA that signed the server's certificate")
      .option('--tls-cert-file <file>', 'for rediss://: a client certificate')
      .option('--tls-key-file <file>', 'the key of that certificate');

  visitingServers('assess', 'look at a running stock Redis or Valkey, and say what tiering would save')
    .argument('<url>', 'the server, or any one of a Cluster, such as redis://HOST:PORT')
    .option('--budget <budgets>', 'DRAM budgets to compare, separated by commas', '10%,25%,50%')
    .option('--duration <time>', 'how long to look', '60s')
    .option('--monitor', 'also run MONITOR for up to 10 s, which slows a busy server')
    .option('--html <file>', 'also write a page with charts')
    .option('--json', 'print JSON')
    .action(async (url, options) => (await import('../assess/index.js')).assess(url, options));

  visitingServers('check-copy', 'compare the keys, values and TTLs of two servers, of any engine')
    .argument('<source>', 'the URL of the server that has the data')
    .argument('<target>', 'the URL of the one that it is copied to')
    .option('--before', 'before the copy: name the keys that cannot be carried')
    .action(async (source, target, options) =>
      finish(await (await import('../check-copy/index.js')).checkCopy(source, target, options)),
    );

  program
    .command('replay')
    .description('play an access trace against a private server, and report what tiering would do for it')
    .argument('<trace>', 'CSV or saved MONITOR output, gzipped or not')
    .option('--policy <names>', 'strategies to compare, separated by commas', 'cxl-optimised')
    .option('--budget <budgets>', 'DRAM budgets to compare, separated by commas', '10%,25%,50%')
    .addOption(
      new Option(
        '--target <ratios>',
        'DRAM hit ratios to find the budget for; --budget is then the ceiling',
      ).implies({ budget: 'none' }),
    )
    .addOption(
      new Option('--far-node <kind>', 'where cold keys go')
        .choices(['emulated', 'compressed', 'disk'] as const)
        .default('emulated' as const),
    )
    .option('--value-size <bytes>', 'for keys whose size the trace does not give', '224')
    .option(
      '--sizes-from <source>',
      "take sizes and unused keys from a server's URL, or a file of assess --json",
    )
    .option('--rate <requests>', 'requests a second (default: 100000, less for a short trace)')
    .option('--far-hit-cost <time>', 'how much longer a hit takes on a far key (default: 450ns)')
    .option('--columns <roles>', 'for CSV, which column holds what, such as key=url,size=3')
    .option('--no-earlier-keys', 'add no keys for those created before the recording')
    .addOption(engineOption())
    .hook('preAction', (command) => useEngine(command.opts().engine))
    .option('--json', 'print JSON')
    .action(async (trace, options) =>
      finish(await (await import('../replay/index.js')).replay(trace, options)),
    );

  program
    .command('build-server')
    .description('build the patched server, and print its path')
    .addOption(engineOption())
    .option(
      '--source <path>',
      "a folder with the source package's tarballs, or Valkey's own tarball, in place of apt",
    )
    .option('--refresh', 'fetch the source package again, for new security patches')
    .action(async (options) => console.log(await (await import('../server/build.js')).buildServer(options)));

  program
    .command('install')
    .description('install the programs, users, configuration and systemd units; starts nothing')
    .addOption(engineOption('the one that is installed, or else as for build-server'))
    .option('--server <file>', 'install this patched server, and build none')
    .option('--root <folder>', 'only lay the files out under this folder, as for an image')
    .action(async (options) => finish(await (await import('../install/index.js')).install(options)));

  program
    .command('uninstall')
    .description('remove what install put under /usr/local; keeps configuration and data, and stops nothing')
    .option('--root <folder>', 'remove it under this folder')
    .action(async (options) => finish((await import('../install/uninstall.js')).uninstall(options)));

  return program;
}

/** Resolves to the exit code. */
export async function runProgram(argv: string[]): Promise<number> {
  let exitCode: number = EXIT.ok;
  const program = defineProgram((code) => (exitCode = code ?? EXIT.ok));
  try {
    await program.parseAsync(argv);
    return exitCode;
  } catch (error) {
    if (error instanceof CommanderError) return error.exitCode === 0 ? EXIT.ok : EXIT.usage;
    console.error(error instanceof ConfigError ? error.message : `error: ${(error as Error).message}`);
    if (error instanceof DaemonUnreachable) return EXIT.unreachable;
    return error instanceof ConfigError || error instanceof InvalidValue ? EXIT.usage : EXIT.failed;
  }
}
