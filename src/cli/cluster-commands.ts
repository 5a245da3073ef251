// The commands for running Sqoin in a cluster. As in main.ts, each is loaded only when it runs.
import { Option, type Command } from 'commander';
import { address, configOption } from './options.js';
import type { DoctorFlags } from './doctor.js';
import type { InjectFlags } from './inject.js';
import type { InjectorFlags } from './injector.js';

const SETTINGS = "the image, resources and defaults for injected pods, as in the chart's injector.yaml";

const clusterOption = (flags: string, description: string) =>
  new Option(flags, `${description}; implies --cluster`).implies({ cluster: true });

export function addClusterCommands(program: Command): void {
  program
    .command('injector')
    .description('run the admission webhook that adds the sidecar to annotated pods')
    .requiredOption('--cert <file>', 'the TLS certificate, which is reloaded when the file changes')
    .requiredOption('--key <file>', 'the private key of the TLS certificate')
    .option('--settings <file>', SETTINGS)
    .option('--service-account <folder>', 'the token and ca.crt with which to read the Kubernetes API')
    .addOption(
      new Option('--port <address>', 'where the webhook listens')
        .argParser(address)
        .default(address('8443'), '8443'),
    )
    .addOption(
      new Option('--http-port <address>', 'where /health and /metrics are served')
        .argParser(address)
        .default(address('0'), 'a free port'),
    )
    .action(async (flags: InjectorFlags) => (await import('./injector.js')).runInjector(flags));

  program
    .command('inject')
    .description('add the sidecar to the annotated pods of a manifest, and print the result')
    .argument('<file>', 'a Kubernetes manifest in YAML or JSON, or - for standard input')
    .option('--settings <file>', SETTINGS)
    .option('--image <image>', 'the sidecar image; overrides the one in --settings')
    .action(async (file: string, flags: InjectFlags) => (await import('./inject.js')).runInject(file, flags));

  program
    .command('doctor')
    .description('check a running installation and suggest fixes; exits 1 if something is broken')
    .addOption(configOption())
    .option('--url <url>', "the URL of the sidecar's HTTP API (default: from http.listen)")
    .option(
      '--envoy-admin <url>',
      "the URL of Envoy's admin port, such as http://127.0.0.1:15000 under Istio",
    )
    .addOption(
      new Option(
        '--cluster',
        'check the injectors and pods of a Kubernetes cluster, through kubectl',
      ).conflicts(['url', 'envoyAdmin']),
    )
    .addOption(clusterOption('--namespace <name>', 'check only the pods of this namespace'))
    .addOption(clusterOption('--context <name>', 'the kubeconfig context to use'))
    .addOption(clusterOption('--kubeconfig <file>', 'the kubeconfig file to use'))
    .action(async (flags: DoctorFlags) => (await import('./doctor.js')).runDoctor(flags));
}
