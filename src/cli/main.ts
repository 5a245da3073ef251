// Each command's code is loaded only when it runs, so that `serve` carries none of the others.
import { Command, Option } from 'commander';
import { LOG_LEVELS, ROUTE_MODES } from '../foundation/config/choices.js';
import { SqoinError } from '../foundation/util/errors.js';
import { VERSION } from '../foundation/util/version.js';
import { address } from './address-option.js';
import { addClusterCommands } from './cluster-commands.js';
import { configOption } from './config-option.js';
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
  .option('--port <address>', 'where ext_proc listens, in place of extproc.listen', address)
  .option('--http-port <address>', 'where the API listens, in place of http.listen', address)
  .addOption(new Option('--mode <mode>', 'in place of mode').choices(ROUTE_MODES))
  .addOption(new Option('--log-level <level>', 'in place of log.level').choices(LOG_LEVELS))
  .option('--upstream <url>', 'the one API that Envoy sends all requests to, whatever their host')
  .option('--ephemeral', 'a store in a folder will not last, so refuse to queue writes in one')
  .action(async (flags: ServeFlags) => (await import('./serve.js')).serve(flags));

program
  .command('proxy')
  .description('run the sidecar behind a real Envoy that it starts and stops')
  .option('--upstream <url>', 'the API to put Sqoin in front of')
  .option('--dummy', 'make up answers, for an API that does not exist yet')
  .addOption(new Option('--spec <file>', 'the OpenAPI document that they must fit').implies({ dummy: true }))
  .requiredOption('--port <address>', 'where consumers call: a port on loopback, or host:port', address)
  .option(
    '--http-port <address>',
    'where the API listens (default: http.listen if set, else a free port)',
    address,
  )
  .addOption(configOption())
  .action(async (flags: ProxyFlags) => (await import('./proxy.js')).proxy(flags));

program
  .command('demo')
  .description('take a tour with a sample upstream: translation, outage, recovery')
  .option('--keep', 'leave it running with a registry and more data, and print a link to the console')
  .action(async (flags: { keep?: boolean }) => (await import('./demo.js')).demo(flags));

program
  .command('envoy-config')
  .description('check the configuration, and print the filter and cluster for your own Envoy')
  .addOption(configOption())
  .option('--address <address>', 'where Envoy reaches Sqoin (default: extproc.listen)', address)
  .option('--ca <file>', "for TLS: the authority of Sqoin's certificate, as a path on Envoy's machine")
  .option('--cert <file>', "for mutual TLS: Envoy's certificate")
  .option('--key <file>', "for mutual TLS: Envoy's key")
  .addOption(new Option('--format <format>').choices(['yaml', 'json']).default('yaml'))
  .action(async (flags: EnvoyConfigFlags) => (await import('./envoy-config.js')).envoyConfig(flags));

addMappingCommands(program);
addOutageCommands(program);
addRegistryCommands(program);
addClusterCommands(program);

program
  .command('try-llm')
  .description(
    'try a real model endpoint on three small jobs; exits 1 if it fails, 2 if the answers are wrong',
  )
  .addOption(configOption().conflicts(['provider', 'baseUrl', 'model']))
  .option('--provider <name>', 'openai, openrouter, azure or anthropic')
  .option('--base-url <url>', 'any OpenAI-compatible endpoint')
  .option('--model <name>')
  .action(async (flags: TryLlmFlags) => (await import('./try-llm.js')).tryLlm(flags));

try {
  await program.parseAsync();
} catch (error) {
  console.error(error instanceof SqoinError ? `sqoin: ${error.message}` : error);
  process.exitCode = 1;
}
// A model call that nobody waits for any more must not keep the process alive. Output is flushed first.
process.stdout.write('', () => process.exit());
