import { Option, type Command } from 'commander';
import { address, choice, configOption } from './options.js';
import type { DiffFlags } from './diff.js';
import type { GenerateFlags } from './generate.js';
import type { PublishFlags } from './publish.js';
import type { RegistryFlags } from './registry.js';

const PORT = 9480;

const urlOption = () =>
  new Option('--url <url>', "the registry's URL; the API key is read from SQOIN_REGISTRY_KEY")
    .env('SQOIN_REGISTRY_URL')
    .default(`http://127.0.0.1:${PORT}`);
const repeatable = (value: string, earlier: string[] = []): string[] => [...earlier, value];

export function addRegistryCommands(program: Command): void {
  program
    .command('registry')
    .description('run the contract registry: its REST API, MCP and the console')
    .addOption(configOption())
    .addOption(
      new Option('--port <address>', 'where to listen: a port on loopback, or host:port')
        .argParser(address)
        .default({ host: '127.0.0.1', port: PORT }, String(PORT)),
    )
    .action(async (flags: RegistryFlags) => (await import('./registry.js')).runRegistry(flags));

  program
    .command('publish')
    .description('publish a version of an API to the registry, and list the consumers that it breaks')
    .argument('<spec>', 'OpenAPI 2, 3.0 or 3.1, or a list of endpoints, in JSON or YAML')
    .requiredOption('--service <name>', 'the service that the API belongs to, such as transfers')
    .option('--as <version>', 'the version number (default: derived from the changes)')
    .option('--tag <tag>', 'a tag to list the service under; may be repeated', repeatable)
    .option('--share-with <org>', 'let another organisation see the service; may be repeated', repeatable)
    .option('--dry-run', 'store nothing, and exit 1 if it would break a consumer')
    .addOption(urlOption())
    .action(async (file: string, flags: PublishFlags) =>
      (await import('./publish.js')).runPublish(file, flags),
    );

  program
    .command('diff')
    .description('compare two versions of an API; exits 1 on a breaking change, and 2 on unreadable input')
    .argument('<old>', 'the old version: OpenAPI 2, 3.0 or 3.1, or a list of endpoints, in JSON or YAML')
    .argument('<new>', 'the new version, in any of the same formats')
    .addOption(choice('--format <format>', 'the output format', ['text', 'json'], 'text'))
    .action(async (old: string, now: string, flags: DiffFlags) =>
      (await import('./diff.js')).runDiff(old, now, flags),
    );

  program
    .command('generate')
    .description('generate a typed API client with authentication and tests')
    .addOption(new Option('--service <id>', 'a published service, as org.name[@version]').conflicts('spec'))
    .option('--spec <file>', 'a local spec to use instead of the registry')
    .addOption(choice('--language <name>', "the client's language", ['typescript', 'python'], 'typescript'))
    .option('--framework <name>', 'the HTTP library: fetch or axios, or for Python urllib, requests or httpx')
    .option('--use-case <words>', 'your goal; it selects endpoints, and a configured LLM writes code for it')
    .option('--endpoint <name>', 'an endpoint to include, such as "GET /pets"; may be repeated', repeatable)
    .requiredOption('--out <folder>', 'the folder to write the client to')
    .option('--force', 'overwrite existing files that differ')
    .addOption(urlOption())
    .addOption(configOption())
    .action(async (flags: GenerateFlags) => (await import('./generate.js')).runGenerate(flags));

  program
    .command('mcp')
    .description("serve the registry's MCP tools to a coding agent over standard input and output")
    .addOption(urlOption())
    .action(async (flags: { url: string }) => (await import('./mcp.js')).runMcp(flags));
}
