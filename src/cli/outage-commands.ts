// The commands around recordings, predictions and queued writes. As in main.ts, each is loaded only when it runs.
import type { Command } from 'commander';
import type { BacktestFlags } from './backtest.js';
import type { ExplainFlags } from './explain.js';
import { choice, configOption, urlOption } from './options.js';
import type { PredictFlags } from './predict.js';
import { wholeNumber } from './reader-options.js';
import type { ExportFlags, ImportFlags } from './recordings.js';
import type { ReplayFlags } from './replay.js';
import type { StatusFlags } from './status.js';

export function addOutageCommands(program: Command): void {
  for (const add of [addDiagnostics, addPredictor, addRecordings, addReplay]) add(program);
}

const repeatable = (value: string, earlier: string[] = []): string[] => [...earlier, value];

function addDiagnostics(program: Command): void {
  program
    .command('status')
    .description("show the health and outage coverage of a running sidecar's routes; needs SQOIN_ADMIN_TOKEN")
    .addOption(urlOption())
    .option('--json', 'print JSON')
    .action(async (flags: StatusFlags) => (await import('./status.js')).runStatus(flags));

  program
    .command('explain')
    .description('say what a running sidecar would answer to a request in an outage; needs SQOIN_ADMIN_TOKEN')
    .usage('[options] [method] <target>')
    .argument('<target...>', 'a path or a full URL, optionally after a method: GET /users/7')
    .option('-X, --request <method>', 'the method (default: GET, or POST with --data)')
    .option('-H, --header <header>', "a header as 'name: value', or @file with one on each line", repeatable)
    .option('-d, --data <body>', 'the body, or @file; a form unless -H gives a content-type', repeatable)
    .addOption(urlOption())
    .option('--json', 'print JSON')
    .action(async (words: string[], flags: ExplainFlags) =>
      (await import('./explain.js')).runExplain(words, flags),
    );
}

function addPredictor(program: Command): void {
  program
    .command('backtest')
    .description('measure accuracy and coverage by predicting each exchange of a HAR file from earlier ones')
    .argument('<file>', 'a HAR file')
    .option('--config <file>', 'use the routes and thresholds of this file (default: all reads and writes)')
    .addOption(choice('--format <format>', 'the output format', ['text', 'json'], 'text'))
    .action(async (file: string, flags: BacktestFlags) =>
      (await import('./backtest.js')).runBacktest(file, flags),
    );

  program
    .command('predict')
    .description('read HAR entries, one per line, and predict the response of each entry that has none')
    .requiredOption('--stream', 'read standard input, and answer each line as it arrives')
    .option('--config <file>', 'use the routes of this file (default: all reads and writes)')
    .action(async (flags: PredictFlags) => (await import('./predict.js')).runPredict(flags));
}

function addRecordings(program: Command): void {
  const load = () => import('./recordings.js');
  program
    .command('import')
    .description('record the exchanges of a HAR file in the store, as if they had passed through Sqoin')
    .argument('<file>', 'a HAR file')
    .addOption(configOption())
    .option('--upstream <url>', 'the upstream given to `sqoin proxy`, if the file has other URLs')
    .option('--host <host>', 'import only the entries of this host; can be repeated', repeatable)
    .option('--allow-private', 'offer private responses whose credentials were removed to anonymous callers')
    .action(async (file: string, flags: ImportFlags) => (await load()).importHar(file, flags));

  program
    .command('export')
    .description('write the recorded exchanges as HAR, or as masked chat JSON Lines for fine-tuning')
    .addOption(configOption())
    .addOption(choice('--format <format>', 'the output format', ['har', 'chat'], 'har'))
    .option('--route <name>', 'export only the exchanges of this route')
    .option('--out <file>', 'where to write the export (default: standard output)')
    .action(async (flags: ExportFlags) => (await load()).exportRecordings(flags));
}

function addReplay(program: Command): void {
  const replay = program
    .command('replay')
    .description("inspect, retry or drop a running sidecar's queued writes; needs SQOIN_ADMIN_TOKEN");
  const command = (usage: string, description: string) =>
    replay.command(usage).description(description).addOption(urlOption());
  const load = () => import('./replay.js');

  command('list', 'list queued writes: dead letters first, then waiting writes, then finished ones')
    .option('--route <name>', 'list only the writes of this route')
    .option('--state <state>', 'list only this state: waiting, dead, done or dropped')
    .option('--limit <count>', 'how many writes to list', wholeNumber, 100)
    .action(async (flags: ReplayFlags) => (await load()).printReplays(flags));
  command('show <id>', "compare a write's predicted and real responses, field by field").action(
    async (id: string, flags: ReplayFlags) => (await load()).printReplay(id, flags),
  );
  for (const [action, description] of [
    ['retry', 'send dead letters again, in the order given and with their original Idempotency-Key'],
    ['drop', 'discard queued writes, and delete their stored credentials'],
  ] as const) {
    command(`${action} <id...>`, description).action(async (ids: string[], flags: ReplayFlags) =>
      (await load()).retryOrDrop(action, ids, flags),
    );
  }
}
