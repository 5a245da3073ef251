// `npm run bench -- [part…]`. docs/internals/performance.md has the method, and the figures of the latest run.
import { cpus } from 'node:os';
import { Argument, program } from 'commander';
import { ENVOY_VERSION } from './contenders.js';
import * as accuracy from './parts/accuracy.js';
import * as throughput from './parts/throughput.js';
import * as coverage from './parts/coverage.js';
import * as files from './parts/files.js';
import * as lifetime from './parts/lifetime.js';
import * as outage from './parts/outage.js';
import * as scaling from './parts/scaling.js';
import * as shadow from './parts/shadow.js';
import * as sharing from './parts/sharing.js';
import { stopAll } from './processes.js';
import { table, targets } from './report.js';

const PARTS = {
  ...throughput,
  ...coverage,
  ...outage,
  ...accuracy,
  ...lifetime,
  ...scaling,
  ...sharing,
  ...shadow,
  ...files,
};

program
  .name('npm run bench --')
  .addArgument(new Argument('[parts...]', 'all of them, if none is named').choices(Object.keys(PARTS)))
  .option('--rounds <count>', 'turns for each contender', Number, 3)
  .option('--seconds <count>', 'the length of a turn', Number, 3)
  .option('--sizes <kilobytes...>', 'for translation')
  .option('--baseline <folder>', 'a built checkout of another commit, which translation then measures too')
  .option('--stores <names...>', 'for coverage, standby and outage: embedded, Redis')
  .option('--setups <names...>', 'for coverage and standby: envoy, discard, default, tap, sample')
  .option('--items <count>', 'for coverage and standby', Number, 5000)
  .option('--warm-up <seconds>', 'for coverage and standby', Number, 15)
  .option('--seeds <numbers...>', 'for accuracy and shadow')
  .option('--minutes <count>', 'for soak', Number, 10)
  .parse();

console.log(
  `${cpus()[0].model}, ${cpus().length} cores; Node ${process.versions.node}, Envoy ${ENVOY_VERSION}`,
);
for (const name of program.args.length > 0 ? program.args : Object.keys(PARTS)) {
  await PARTS[name](program.opts());
  await stopAll();
}
table('Targets', ['', 'Target', 'Measured', ''], targets);
