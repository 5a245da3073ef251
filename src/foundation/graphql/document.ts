import { GraphQLError, Kind, parse, stripIgnoredCharacters, visit, type DocumentNode } from 'graphql';
import { LRUCache } from 'lru-cache';

export interface GraphqlOperation {
  name: string | undefined;
  type: 'query' | 'mutation' | 'subscription';
  /** The fields at the top of its selection. */
  rootFields: string[];
}

/** What Sqoin needs to know of a GraphQL document. */
export interface GraphqlDocument {
  /** The text without comments, commas and white space. */
  canonical: string;
  operations: GraphqlOperation[];
  /** The distinct names of the fields that it selects, anywhere. */
  fields: string[];
  /** The distinct names of its arguments and input fields. */
  inputs: string[];
}

/** Parsing runs on the request path, and a document of this size takes a few milliseconds. */
const MAX_TOKENS = 10_000;
const MAX_CHARACTERS = 256 << 10;
const START = /^[\s,\uFEFF]*([{#]|(query|mutation|subscription|fragment)\b)/;

const documents = new LRUCache<string, GraphqlDocument>({
  maxSize: 2 << 20,
  sizeCalculation: (_, text) => 2 * text.length + 500,
});

/** Returns nothing if the text is no executable document, or is past the limits. */
export function readGraphql(text: string): GraphqlDocument | undefined {
  if (text.length > MAX_CHARACTERS || !START.test(text)) return undefined;
  try {
    const document =
      documents.get(text) ?? describe(parse(text, { noLocation: true, maxLexicalTokens: MAX_TOKENS }), text);
    documents.set(text, document);
    return document;
  } catch (error) {
    // The parser is recursive, so deep nesting ends in a RangeError.
    if (error instanceof GraphQLError || error instanceof RangeError) return undefined;
    throw error;
  }
}

function describe(root: DocumentNode, text: string): GraphqlDocument {
  const operations: GraphqlOperation[] = [];
  const fields = new Set<string>();
  const inputs = new Set<string>();
  visit(root, {
    enter(node) {
      if (node.kind === Kind.OPERATION_DEFINITION) {
        const rootFields = node.selectionSet.selections.flatMap((one) =>
          one.kind === Kind.FIELD ? one.name.value : [],
        );
        operations.push({ name: node.name?.value, type: node.operation, rootFields });
      } else if (node.kind === Kind.FIELD) fields.add(node.name.value);
      else if (node.kind === Kind.ARGUMENT || node.kind === Kind.OBJECT_FIELD) inputs.add(node.name.value);
    },
  });
  return { canonical: stripIgnoredCharacters(text), operations, fields: [...fields], inputs: [...inputs] };
}
