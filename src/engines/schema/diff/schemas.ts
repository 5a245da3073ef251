// Compares two schemas by walking the graph of their paired positions. Each pair is compared once for all operations.
import type { Json, JsonObject } from '../../../foundation/json/value.js';
import { prefixError, type Contract } from '../contract.js';
import { SchemaReader, type Shape } from '../shape.js';
import { mapBoth, type Both, type CountSteps, type Finding, type Flow } from './change.js';
import { Fingerprints } from './fingerprints.js';
import { alternativesOf } from './inlined-subtypes.js';
import { findingsBelow, type Edge, type Node } from './paths.js';
import { comparePosition } from './position.js';
import { Residual } from './residual.js';
import type { Mode, SchemaTools } from './schema-pair.js';
import { Variants } from './variants.js';

interface Position extends Node {
  shapes: Both<Shape>;
  mode: Mode;
  children: Edge<Position>[];
  parents: Position[];
  /** Whether there is a finding here or anywhere below. */
  hasChanged: boolean;
}

/** Knows which of the two documents a shape is from, and says in which one a schema cannot be read. */
class NamedReader extends SchemaReader {
  readonly shapesRead = new WeakSet<Shape>();

  constructor(
    private readonly contract: Contract,
    countSteps: CountSteps,
  ) {
    super(contract.document, countSteps);
  }

  override select(selection: Parameters<SchemaReader['select']>[0]): Shape {
    try {
      const shape = super.select(selection);
      this.shapesRead.add(shape);
      return shape;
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
    const readers = mapBoth(contracts, (contract) => new NamedReader(contract, countSteps));
    const within = mapBoth(contracts, ({ document }) => new Residual(countSteps, [document, document]));
    const variants = new Variants(countSteps, (shape) =>
      alternativesOf(shape, within[readers[0].shapesRead.has(shape) ? 0 : 1]),
    );
    this.tools = { readers, variants, fingerprints: new Fingerprints(variants, countSteps), countSteps };
  }

  compare(schemas: Both<Json>, path: string, flow: Flow): Finding[] {
    const shapes = mapBoth(schemas, (schema, side) => this.tools.readers[side].shapeOf(schema));
    return findingsBelow(this.explore(shapes, { flow, purpose: 'value' }), path, this.tools.countSteps);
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
    // Variants that share a field each have an edge to it, of which one is enough.
    for (const one of fresh) {
      const steps = new Map<Position, Set<string>>();
      one.children = one.children.filter(({ step, position }) => {
        if (!position.hasChanged || steps.get(position)?.has(step)) return false;
        steps.set(position, (steps.get(position) ?? new Set<string>()).add(step));
        return true;
      });
    }
    return top;
  }

  private positionOf(shapes: Both<Shape>, mode: Mode, fresh: Position[]): Position {
    const byAfter = this.known.get(shapes[0]) ?? new Map<Shape, Position[]>();
    const positions = byAfter.get(shapes[1]) ?? [];
    this.known.set(shapes[0], byAfter.set(shapes[1], positions));
    let position = positions.find((one) => one.mode.flow === mode.flow && one.mode.purpose === mode.purpose);
    if (!position) {
      position = { shapes, mode, findings: [], children: [], parents: [], hasChanged: false, visits: 0 };
      positions.push(position);
      fresh.push(position);
    }
    return position;
  }
}
