import { Option, type Command } from 'commander';
import { address } from './address-option.js';
import { configOption } from './config-option.js';
import type { DiffFlags } from './diff.js';
import type { GenerateFlags } from './generate.js';
import type { PublishFlags } from './publish.js';
import type { RegistryFlags } from './registry.js';

const PORT = 9480;

const urlOption = () =>
  new Option('--url <url>', 'the registry, whose key is in SQOIN_REGISTRY_KEY')
    .env('SQOIN_REGISTRY_URL')
    .default(`http://127.0.0.1:${PORT}`);
const repeatable = (value: string, earlier: string[] = []): string[] => [...earlier, value];

export function addRegistryCommands(program: Command): void {
  program
    .command('registry')
    .description('run the contract registry: its REST API, MCP and the console')
    .addOption(configOption())
    .addOption(
      new Option('--port <address>', 'a port on loopback, or host:port')
        .argParser(address)
        .default({ host: '127.0.0.1', port: PORT }, String(PORT)),
    )
    .action(async (flags: RegistryFlags) => (await import('./registry.js')).registry(flags));

  program
    .command('publish')
    .description('publish a version of an API to the registry, and list the consumers that it breaks')
    .argument('<spec>', 'OpenAPI 2, 3.0 or 3.1, or a list of endpoints, in JSON or YAML')
    .requiredOption('--service <name>')
    .option('--as <version>', 'in place of the one that follows from the change')
    .option('--tag <tag>', 'may be repeated', repeatable)
    .option('--share-with <org>', 'one more organisation that may see it; may be repeated', repeatable)
    .option('--dry-run', 'store nothing, and exit 1 if it would break a consumer')
    .addOption(urlOption())
    .action(async (file: string, flags: PublishFlags) => (await import('./publish.js')).publish(file, flags));

  program
    .command('diff')
    .description(
      'compare two versions of an API; exits 1 if a change breaks consumers, 2 if they cannot be compared',
    )
    .argument('<old>', 'OpenAPI 2, 3.0 or 3.1, or a list of endpoints, in JSON or YAML')
    .argument('<new>')
    .addOption(new Option('--format <format>').choices(['text', 'json']).default('text'))
    .action(async (old: string, now: string, flags: DiffFlags) =>
      (await import('./diff.js')).diff(old, now, flags),
    );

  program
    .command('generate')
    .description('write a typed client with auth and tests')
    .addOption(
      new Option(
        '--service <id>',
        'in the registry, such as acme.transfers or acme.transfers@1.0.0',
      ).conflicts('spec'),
    )
    .option('--spec <file>', 'in place of the registry')
    .addOption(new Option('--language <name>').choices(['typescript', 'python']).default('typescript'))
    .option('--framework <name>', 'fetch or axios; urllib, requests or httpx')
    .option('--use-case <words>', 'chooses the endpoints, and a model writes code for it if there is one')
    .option('--endpoint <name>', 'such as "GET /pets"; may be repeated', repeatable)
    .requiredOption('--out <folder>')
    .option('--force', 'replace files that differ')
    .addOption(urlOption())
    .addOption(configOption())
    .action(async (flags: GenerateFlags) => (await import('./generate.js')).generate(flags));

  program
    .command('mcp')
    .description("serve the registry's tools to a coding agent on standard input and output")
    .addOption(urlOption())
    .action(async (flags: { url: string }) => (await import('./mcp.js')).mcp(flags));
}
