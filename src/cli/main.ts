// Each command's code is imported only when it runs, so that `serve` does not pay for the others in memory.
import { existsSync } from 'node:fs';
import { Command, Option } from 'commander';
import { LOG_LEVELS, ROUTE_MODES } from '../foundation/config/choices.js';
import { SqoinError } from '../foundation/util/errors.js';
import { VERSION } from '../foundation/util/version.js';
import { addClusterCommands } from './cluster-commands.js';
import { address, choice, configOption } from './options.js';
import type { EnvoyConfigFlags } from './envoy-config.js';
import { addMappingCommands } from './mapping-commands.js';
import { addOutageCommands } from './outage-commands.js';
import type { ProxyFlags } from './proxy.js';
import { addRegistryCommands } from './registry-commands.js';
import type { ServeFlags } from './serve.js';
import type { TryLlmFlags } from './try-llm.js';

const program = new Command('sqoin')
  .description('Keeps a consumer working when the API behind it changes shape or goes down.')
  .version(VERSION)
  .showHelpAfterError('Add --help to see the options.');

program
  .command('serve')
  .description('run the sidecar: ext_proc for your Envoy, and an HTTP port for the API, health and metrics')
  .addOption(configOption())
  .option('--port <address>', 'where ext_proc listens; overrides extproc.listen', address)
  .option('--http-port <address>', 'where the HTTP API listens; overrides http.listen', address)
  .addOption(choice('--mode <mode>', 'the default mode of routes; overrides mode', ROUTE_MODES))
  .addOption(choice('--log-level <level>', 'how much to log; overrides log.level', LOG_LEVELS))
  .option('--upstream <url>', 'the upstream, if Envoy sends every request to one API whatever its Host')
  .option('--ephemeral', 'declare that the local disk is temporary, so writes may be queued only in Redis')
  .action(async (flags: ServeFlags) => (await import('./serve.js')).runServe(flags));

program
  .command('proxy')
  .description('start an Envoy with the sidecar attached, as a proxy in front of one API')
  .option('--upstream <url>', 'the API to put Sqoin in front of')
  .option('--dummy', 'answer with mock data, for an API that does not exist yet')
  .addOption(new Option('--spec <file>', 'the OpenAPI document to mock').implies({ dummy: true }))
  .requiredOption('--port <address>', 'where the proxy listens: a port on loopback, or host:port', address)
  .option('--http-port <address>', 'where the HTTP API listens (default: http.listen, or any port)', address)
  .addOption(configOption())
  .action(async (flags: ProxyFlags) => (await import('./proxy.js')).runProxy(flags));

program
  .command('demo')
  .description('show a translation, an outage and a recovery with a sample upstream')
  .option('--keep', 'keep running with a registry and more sample data, and print a link to the console')
  .action(async (flags: { keep?: boolean }) => (await import('./demo.js')).runDemo(flags));

program
  .command('envoy-config')
  .description('check the configuration, and print the filters and cluster to add to your own Envoy')
  .addOption(configOption())
  .option('--address <address>', 'where Envoy reaches Sqoin (default: extproc.listen)', address)
  .option('--ca <file>', "for TLS: the CA of Sqoin's certificate, as a path on Envoy's machine")
  .option('--cert <file>', "for mutual TLS: Envoy's client certificate")
  .option('--key <file>', "for mutual TLS: the private key of Envoy's certificate")
  .addOption(choice('--format <format>', 'the output format', ['yaml', 'json'], 'yaml'))
  .action(async (flags: EnvoyConfigFlags) => (await import('./envoy-config.js')).runEnvoyConfig(flags));

addMappingCommands(program);
addOutageCommands(program);
addRegistryCommands(program);
addClusterCommands(program);

program
  .command('try-llm')
  .description('test an LLM on 20 small tasks; exits 1 if a call fails, and 2 if an answer is wrong')
  .addOption(configOption().conflicts(['provider', 'baseUrl', 'model']))
  .option('--provider <name>', 'the provider: openai, openrouter, azure or anthropic')
  .option('--base-url <url>', 'the URL of any OpenAI-compatible endpoint')
  .option('--model <name>', 'the model to test')
  .option('--task <names...>', 'run only these tasks, or groups of tasks')
  .action(async (flags: TryLlmFlags) => (await import('./try-llm.js')).runTryLlm(flags));

try {
  // This comes first, because some flags take their defaults from variables.
  if (existsSync('.env'))
    (await import('../app/environment.js')).loadEnvFile((message) => console.error(`sqoin: ${message}`));
  await program.parseAsync();
} catch (error) {
  console.error(error instanceof SqoinError ? `sqoin: ${error.message}` : error);
  process.exitCode = 1;
}
// Exit once the output is flushed, because an abandoned LLM call would otherwise keep the process alive.
process.stdout.write('', () => process.exit());
