// Reads the files in runtime/, which Sqoin never runs: their text is copied into generated bridges and clients.
import { existsSync, readFileSync } from 'node:fs';
import { inPackage } from '../../foundation/util/in-package.js';

export function readRuntime(file: string): string {
  // A checkout reads its sources, so tests need no build. The package has only the copy in dist/.
  const inTree = (tree: string) => inPackage(`${tree}/engines/codegen/runtime/${file}`);
  return readFileSync(inTree(existsSync(inTree('src')) ? 'src' : 'dist'), 'utf8').replaceAll('\r\n', '\n');
}

/**
 * Prepares runtime files for pasting into one generated file. The lines before a file's first blank line only
 * make it valid on its own, so they are dropped, except for imports of packages.
 */
export function runtimeParts(...files: string[]): { imports: string[]; bodies: string[] } {
  const parts = files.map((file) => readRuntime(file).split(/\n\n([^]*)/));
  return {
    imports: parts.flatMap(([head = '']) => head.match(/^(?!.*from ['"]?\.)(import|from) .*/gm) ?? []),
    bodies: parts.map(([, body = '']) => body.trim()),
  };
}
