// The commands that make, apply and review mappings. As in main.ts, each is loaded only when it runs.
import { Option, type Command } from 'commander';
import { OUTPUT_FORMATS } from '../engines/batch/writers/options.js';
import type { BridgeFlags } from './bridge.js';
import type { CheckFlags } from './check.js';
import { choice, configOption, urlOption } from './options.js';
import type { LearnFlags } from './learn.js';
import type { MappingsFlags } from './mappings.js';
import { wholeNumber, withReaderOptions } from './reader-options.js';
import type { ShadowsFlags } from './shadows.js';
import type { TransformFlags } from './transform.js';

export function addMappingCommands(program: Command): void {
  for (const add of [addLearn, addTransform, addChecks, addReview, addShadows, addBridge]) add(program);
}

function withLearnerOptions(command: Command): Command {
  const help = 'when to ask the LLM: never (examples), always (llm), or for unmatched fields (auto)';
  return command
    .optionsGroup('Using a model:')
    .addOption(choice('--learner <which>', help, ['auto', 'examples', 'llm'], 'auto'))
    .addOption(configOption())
    .option('--instructions <text>', 'extra instructions for the LLM')
    .optionsGroup('Options:');
}

function addLearn(program: Command): void {
  const examplesHelp = 'example pairs, as {"pairs": [{"from": …, "to": …}]} or one pair per line';
  withLearnerOptions(withReaderOptions(program.command('learn')))
    .description('learn a mapping from examples or from two schemas')
    .addOption(new Option('--examples <file>', examplesHelp).conflicts(['from', 'to']))
    .option('--from <file>', 'a file of input rows')
    .option('--to <file>', 'the expected output for the first rows of --from, in the same order')
    .option('--from-schema <file>', "the input's JSON Schema or OpenAPI document")
    .option('--schema <file>', "the output's JSON Schema or OpenAPI document, or a list of its columns")
    .option('--operation <name>', 'the OpenAPI operation, such as "POST /pets" or an operationId')
    .option('--to-operation <name>', 'the operation in --schema, if its name differs from --operation')
    .addOption(choice('--direction <body>', 'which body to map (default: response)', ['request', 'response']))
    .option('--rows <count>', 'how many rows of --from to read', wholeNumber, 1000)
    .option('--registry <folder>', 'existing mappings; the most similar ones are shown to the LLM')
    .option('--interactive', 'show the mapping with samples, and ask whether to accept, edit or reject it')
    .option('--out <file>', 'where to write the mapping, as JSON or YAML (default: standard output)')
    .action(async (flags: LearnFlags) => (await import('./learn.js')).runLearn(flags));
}

function addTransform(program: Command): void {
  withLearnerOptions(withReaderOptions(program.command('transform')))
    .description('apply a mapping to the rows of a file, and write JSON Lines, JSON, CSV or Parquet')
    .argument('<file>', 'a JSON, JSON Lines, CSV, TSV, XLSX, XLS or Parquet file, or - for standard input')
    .addOption(new Option('--mapping <file>', 'the mapping to apply').conflicts('registry'))
    .option('--registry <folder>', 'a folder of mappings; one is chosen by the fields that the input has')
    .option('--schema <file>', 'the JSON Schema, or list of columns, that each result must match')
    .option('--operation <name>', 'the operation to use, if --schema is an OpenAPI document')
    .addOption(new Option('--save', 'save a newly learned mapping in --registry').conflicts('mapping'))
    .addOption(choice('--on-error <action>', 'what to do when a row fails', ['stop', 'skip', 'null'], 'stop'))
    .option('--rows <count>', 'stop after this many rows', wholeNumber)
    .option('--out <file>', 'the file to write, only if the whole run succeeds (default: standard output)')
    .addOption(
      choice(
        '--out-format <format>',
        'what to write (default: by the name of --out, or jsonl)',
        OUTPUT_FORMATS,
      ),
    )
    .option('--plain-csv', 'write CSV for a program: no BOM, and no guard against spreadsheet formulas')
    .action(async (file: string, flags: TransformFlags) =>
      (await import('./transform.js')).runTransform(file, flags),
    );
}

function addChecks(program: Command): void {
  const descriptions = {
    validate: 'check that mappings are well formed and pass any examples that they have',
    test: 'run mappings on their examples, and show what differs',
  };
  for (const name of ['validate', 'test'] as const) {
    program
      .command(name)
      .description(descriptions[name])
      .argument('[paths...]', 'mapping files or folders (default: the mappings that the configuration names)')
      .option('--mapping <file>', 'a mapping file; the same as passing it as an argument')
      .option('--examples <file>', 'the example pairs (default: NAME.examples.json beside NAME.json)')
      .option('--schema <file>', 'the schema that the outputs must match')
      .addOption(configOption())
      .action(async (paths: string[], flags: CheckFlags) =>
        (await import('./check.js')).runCheck(name, paths, flags),
      );
  }
}

function addReview(program: Command): void {
  const mappings = program
    .command('mappings')
    .description('review the mappings that a running sidecar has learned; needs SQOIN_ADMIN_TOKEN');
  const command = (usage: string, description: string) =>
    mappings.command(usage).description(description).addOption(urlOption());
  const load = () => import('./mappings.js');

  command('list', 'list every mapping version, newest first')
    .option('--route <name>', 'list only the mappings of this route')
    .option('--state <state>', 'list only this state: proposed, active, rejected, replaced or outdated')
    .action(async (flags: MappingsFlags) => (await load()).printMappings(flags));
  command('show <id>', "show a mapping's rules, with samples before and after translation")
    .option('--out <file>', 'also write the mapping to this file, for editing')
    .action(async (id: string, flags: MappingsFlags) => (await load()).printMapping(id, flags));
  command('edit <id> <file>', 'propose the mapping in a file as a replacement').action(
    async (id: string, file: string, flags: MappingsFlags) => (await load()).editMapping(id, file, flags),
  );
  for (const [decision, description] of [
    ['accept', 'make a mapping the active version'],
    ['reject', 'reject a proposed mapping'],
    ['rollback', 'deactivate an active mapping, and restore the previous version'],
  ] as const) {
    command(`${decision} <id>`, description).action(async (id: string, flags: MappingsFlags) =>
      (await load()).decideMapping(id, decision, flags),
    );
  }
  command('export <folder>', 'write each active mapping to a file, for version control')
    .option('--route <name>', 'export only the mappings of this route')
    .option('--samples', 'also write their samples as examples; these may contain data from traffic')
    .action(async (folder: string, flags: MappingsFlags) => (await load()).exportMappings(folder, flags));
}

function addShadows(program: Command): void {
  program
    .command('shadows')
    .description('show how well the new endpoint of each shadow migration agrees; needs SQOIN_ADMIN_TOKEN')
    .argument('[route]', 'show the differences of this route, with examples')
    .addOption(urlOption())
    .option('--json', 'print JSON')
    .action(async (route: string | undefined, flags: ShadowsFlags) =>
      (await import('./shadows.js')).runShadows(route, flags),
    );
}

function addBridge(program: Command): void {
  program
    .command('bridge')
    .description('generate a TypeScript module that translates both ways without the sidecar')
    .option('--consumer <file>', "the consumer's OpenAPI document or JSON Schema")
    .option('--server <file>', "the server's OpenAPI document or JSON Schema")
    .option('--operation <name>', 'the OpenAPI operation, such as "POST /pets" or an operationId')
    .option('--consumer-operation <name>', 'the operation in --consumer; overrides --operation')
    .option('--server-operation <name>', 'the operation in --server; overrides --operation')
    .option(
      '--request-mapping <file>',
      'use this mapping for requests instead of deriving one from the specs',
    )
    .option(
      '--response-mapping <file>',
      'use this mapping for responses instead of deriving one from the specs',
    )
    .option('--out <file>', 'where to write the module (default: standard output)')
    .action(async (flags: BridgeFlags) => (await import('./bridge.js')).runBridge(flags));
}
