// Compares two schemas by walking the graph of their paired positions. Each pair is compared once for all operations.
import type { Json, JsonObject } from '../../../foundation/json/value.js';
import { prefixError, type Contract } from '../contract.js';
import { SchemaReader, type Shape } from '../shape.js';
import { mapBoth, type Both, type CountSteps, type Finding, type Flow } from './change.js';
import { Fingerprints } from './fingerprints.js';
import { comparePosition } from './position.js';
import type { Residual } from './residual.js';
import type { Mode, SchemaTools } from './schema-pair.js';
import { Variants } from './variants.js';

interface Position {
  shapes: Both<Shape>;
  mode: Mode;
  findings: readonly Finding[];
  children: { step: string; isUnsent: boolean; position: Position }[];
  parents: Position[];
  /** Whether there is a finding here or anywhere below. */
  hasChanged: boolean;
}

/** Schemas that refer to each other have more paths than could be listed. */
const MAX_PATHS_TO_A_SCHEMA = 3;

/** Says in which of the two documents a schema cannot be read. */
class NamedReader extends SchemaReader {
  constructor(
    private readonly contract: Contract,
    countSteps: CountSteps,
  ) {
    super(contract.document, countSteps);
  }

  override select(selection: Parameters<SchemaReader['select']>[0]): Shape {
    try {
      return super.select(selection);
    } catch (cause) {
      throw prefixError(this.contract.name, cause);
    }
  }
}

export class SchemaDiff {
  /** The schemas of both documents that an operation has led to, also through a discriminator. */
  readonly compared = new Set<JsonObject>();
  private readonly known = new Map<Shape, Map<Shape, Position[]>>();
  private readonly tools: SchemaTools;

  constructor(
    contracts: Both<Contract>,
    private readonly residual: Residual,
    countSteps: CountSteps,
  ) {
    const variants = new Variants(countSteps);
    const readers = mapBoth(contracts, (contract) => new NamedReader(contract, countSteps));
    this.tools = { readers, variants, fingerprints: new Fingerprints(variants, countSteps), countSteps };
  }

  compare(schemas: Both<Json>, path: string, flow: Flow): Finding[] {
    const shapes = mapBoth(schemas, (schema, side) => this.tools.readers[side].shapeOf(schema));
    const findings: Finding[] = [];
    const visits = new Map<Position, string[]>();
    // Breadth first, so that the paths that are listed are the shortest. Unsent fields get what paths are left.
    const sent = [{ path, position: this.explore(shapes, { flow, purpose: 'value' }) }];
    const unsent: typeof sent = [];
    for (const waiting of [sent, unsent])
      for (const { path: here, position } of waiting) {
        const earlier = visits.get(position) ?? [];
        const isCycle = earlier.some(
          (one) => here.startsWith(one) && /^[.[]?$/.test(here.charAt(one.length)),
        );
        if (isCycle || earlier.length === MAX_PATHS_TO_A_SCHEMA) continue;
        visits.set(position, [...earlier, here]);
        this.tools.countSteps(position.children.length + position.findings.length + (here.length >> 6));
        for (const one of position.findings)
          findings.push({
            ...one,
            path: here + one.path,
            suggestion: one.suggestion && here + one.suggestion,
            isUnsent: one.isUnsent === true || waiting === unsent,
          });
        for (const child of position.children)
          (child.isUnsent ? unsent : waiting).push({ path: here + child.step, position: child.position });
      }
    return findings;
  }

  /** Compares every position below `shapes` that is new, and keeps only the edges that lead to a finding. */
  private explore(shapes: Both<Shape>, mode: Mode): Position {
    const fresh: Position[] = [];
    const top = this.positionOf(shapes, mode, fresh);
    for (const position of fresh) {
      const { findings, children } = comparePosition(
        position.shapes,
        position.mode,
        this.tools,
        this.residual,
      );
      position.findings = findings;
      for (const { step, isUnsent, ...child } of children) {
        const below = this.positionOf(child.shapes, child.mode, fresh);
        position.children.push({ step, isUnsent, position: below });
        below.parents.push(position);
      }
      this.tools.countSteps(children.length);
      for (const { sources } of position.shapes.flatMap((shape) => this.tools.variants.of(shape)))
        for (const source of sources) this.compared.add(source);
    }
    const changed = new Set(
      fresh.filter(
        ({ findings, children }) =>
          findings.length > 0 || children.some(({ position }) => position.hasChanged),
      ),
    );
    for (const position of changed) {
      position.hasChanged = true;
      for (const parent of position.parents) changed.add(parent);
    }
    for (const one of fresh) one.children = one.children.filter(({ position }) => position.hasChanged);
    return top;
  }

  private positionOf(shapes: Both<Shape>, mode: Mode, fresh: Position[]): Position {
    const byAfter = this.known.get(shapes[0]) ?? new Map<Shape, Position[]>();
    const positions = byAfter.get(shapes[1]) ?? [];
    this.known.set(shapes[0], byAfter.set(shapes[1], positions));
    let position = positions.find((one) => one.mode.flow === mode.flow && one.mode.purpose === mode.purpose);
    if (!position) {
      position = { shapes, mode, findings: [], children: [], parents: [], hasChanged: false };
      positions.push(position);
      fresh.push(position);
    }
    return position;
  }
}
