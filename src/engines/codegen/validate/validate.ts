// Checks the HTTP calls in a consumer's source code against an API contract. The code is parsed, never run.
import { closest } from 'fastest-levenshtein';
import { standaloneBodyOf } from '../../schema/contract-bodies.js';
import type { Contract, ContractEndpoint } from '../../schema/contract.js';
import { Shape } from '../../schema/shape.js';
import type { SourceFile } from '../client/languages.js';
import { camel, methodNames, snake } from '../client/names.js';
import { inputOf } from '../client/plan.js';
import { endpointsAt, pathOf } from './paths.js';
import { PLACEHOLDER, resolve, type CallSite, type Program } from './program.js';
import { readPython } from './python.js';
import { knownKeys, requestOf, type KnownKeys, type Request } from './requests.js';
import { readTypescript } from './typescript.js';

interface Place {
  file: string;
  line: number;
}

interface Problem {
  severity: 'error' | 'warning';
  kind: 'syntax' | 'path' | 'method' | 'parameter' | 'auth' | 'unreadable';
  message: string;
}

export interface Validation {
  valid: boolean;
  calls: (Place & { endpoint: string })[];
  issues: (Partial<Place> & Problem)[];
}

interface Finding {
  endpoint?: ContractEndpoint;
  problems: Problem[];
}

const MAX_ISSUES = 200;
/** Errors have a lower cap, because each one costs a search for the nearest valid name. */
const MAX_ERRORS = 30;
const isError = ({ severity }: Problem): boolean => severity === 'error';
const error = (kind: Problem['kind'], message: string): Problem => ({ severity: 'error', kind, message });
const warning = (kind: Problem['kind'], message: string): Problem => ({ severity: 'warning', kind, message });
const lacks = ({ names, isOpen }: KnownKeys, name: string): boolean => !isOpen && !names.has(name);

export function validateCode(contract: Contract, files: readonly SourceFile[]): Validation {
  const programs = files.flatMap(({ path, content }) => {
    if (path.endsWith('.py')) return { file: path, program: readPython(content) };
    return /\.[cm]?[jt]sx?$/.test(path) ? { file: path, program: readTypescript(content) } : [];
  });
  const checker = new Checker(contract, new Set(programs.flatMap(({ program }) => [...program.words])));
  const [calls, issues]: [Validation['calls'], Validation['issues']] = [[], []];
  for (const { file, program } of programs) {
    const { syntaxError } = program;
    if (syntaxError)
      issues.push({
        file,
        line: syntaxError.line,
        ...(syntaxError.isCertain ? error : warning)('syntax', syntaxError.message),
      });
    for (const call of syntaxError?.isCertain ? [] : program.calls.toSorted((a, b) => a.line - b.line)) {
      if (issues.filter(isError).length >= MAX_ERRORS) break;
      const { endpoint, problems = [] } = checker.check(program, call) ?? {};
      if (endpoint) calls.push({ file, line: call.line, endpoint: endpoint.name });
      for (const problem of problems)
        if (isError(problem) || issues.length < MAX_ISSUES)
          issues.push({ file, line: call.line, ...problem });
    }
  }
  const hasError = () => issues.some(isError);
  if (calls.length === 0 && !hasError())
    issues.push(error('unreadable', 'no call to this API was found, so nothing could be checked'));
  return {
    valid: !hasError(),
    calls,
    issues: issues.toSorted((a, b) => a.severity.localeCompare(b.severity)),
  };
}

class Checker {
  /** The methods of a generated client, in both camel case and snake case. */
  private readonly methods: Map<string, ContractEndpoint>;

  /** `words` joins the `Program.words` of all files. */
  constructor(
    private readonly contract: Contract,
    private readonly words: ReadonlySet<string>,
  ) {
    this.methods = new Map(
      [...methodNames(contract)].flatMap(([endpoint, own]) =>
        [camel, snake].map((spell) => [spell(own), endpoint] as const),
      ),
    );
  }

  check(program: Program, call: CallSite): Finding | undefined {
    const [owner = '', name = ''] = ['', ...call.callee].slice(-2);
    const usesClient = program.words.has('apiclient');
    const endpoint = usesClient && owner !== '' ? this.methods.get(name) : undefined;
    if (endpoint) return { endpoint, problems: this.checkArguments(endpoint, call) };
    const request = requestOf(program, call);
    if (request) return this.checkRequest(request);
    if (!usesClient || owner !== 'client') return undefined;
    const nearest = closest(name.slice(0, 100), [...this.methods.keys()]);
    return { problems: [error('method', `the client has no ${name}; the nearest is ${nearest}`)] };
  }

  private checkArguments(endpoint: ContractEndpoint, { positional, named }: CallSite): Problem[] {
    const input = resolve(
      named ?? (positional.length > 0 ? positional[0] : { members: new Map(), isOpen: false }),
    );
    const given = knownKeys(input);
    const spell = named ? snake : camel;
    const fields = inputOf(endpoint).fields.map(({ words, isRequired }) => ({
      key: spell(words),
      isRequired,
    }));
    const body =
      input && 'members' in input && input.members.has('body')
        ? knownKeys(input.members.get('body'))
        : undefined;
    return [
      ...fields
        .filter(({ key, isRequired }) => isRequired && lacks(given, key))
        .map(({ key }) => error('parameter', `${endpoint.name} needs ${key}`)),
      ...[...given.names]
        .filter((name) => !fields.some(({ key }) => key === name))
        .map((name) => error('parameter', `${endpoint.name} takes no ${name}`)),
      ...(body ? this.checkBody(endpoint, body) : []),
    ];
  }

  private checkRequest(request: Request): Finding {
    const { method, url } = request;
    const path = pathOf(url);
    if (path === undefined || method === undefined)
      return {
        problems: [warning('unreadable', 'this request is only known at run time, and was not checked')],
      };
    const shown = path.replaceAll(PLACEHOLDER, '{…}');
    const atPath = endpointsAt(this.contract, path, url);
    const endpoint = atPath.find((one) => one.method === method);
    if (endpoint)
      return {
        endpoint,
        problems: [...this.checkParameters(endpoint, request), ...this.checkAuth(endpoint, request)],
      };
    const allowed = atPath.map((one) => one.method).join(', ');
    if (allowed) return { problems: [error('method', `${shown} takes ${allowed}, and not ${method}`)] };
    const paths = this.contract.endpoints.map((one) => one.path);
    return { problems: [error('path', `the API has no ${shown}; the nearest is ${closest(shown, paths)}`)] };
  }

  private checkParameters(endpoint: ContractEndpoint, request: Request): Problem[] {
    const { name, parameters } = endpoint;
    const query = queryOf(request);
    const missing = parameters.filter(
      ({ place, name: key, isRequired }) => isRequired && !this.mayCarry(request, place, key),
    );
    const isKnown = (key: string) =>
      [...parameters, ...this.contract.schemes.values()].some(
        (one) => 'name' in one && [key, key.replace(/\[.*/, '')].includes(one.name),
      );
    return [
      ...missing.map(({ place, name: key }) =>
        error('parameter', `${name} needs the ${place} parameter ${key}`),
      ),
      ...[...query.names]
        .filter((key) => !isKnown(key))
        .map((key) => warning('parameter', `${name} has no query parameter ${key}`)),
      ...(request.body
        ? this.checkBody(endpoint, request.body)
        : endpoint.request.isRequired
          ? [error('parameter', `${name} needs a body`)]
          : []),
    ];
  }

  private checkBody(endpoint: ContractEndpoint, body: KnownKeys): Problem[] {
    const root = standaloneBodyOf(this.contract, endpoint, 'request');
    if (root === undefined) return [];
    return [...Shape.of(root).required]
      .filter((key) => lacks(body, key))
      .map((key) => error('parameter', `${endpoint.name} needs ${key} in its body`));
  }

  private checkAuth({ name, security }: ContractEndpoint, request: Request): Problem[] {
    const isSent = (description: string): boolean => {
      const scheme = this.contract.schemes.get(description);
      if (scheme?.kind === 'key')
        return (
          this.mayCarry(request, scheme.place, scheme.name) ||
          (request.hasDefaults && this.words.has(scheme.name.toLowerCase()))
        );
      const byOption = request.hasAuthOption || (request.hasDefaults && this.words.has('auth'));
      return (
        !scheme || scheme.kind === 'other' || byOption || this.mayCarry(request, 'header', 'authorization')
      );
    };
    if (security.some((way) => [...way.keys()].every(isSent))) return [];
    return [
      error('auth', `${name} needs ${security.map((way) => [...way.keys()].join(' and ')).join(', or ')}`),
    ];
  }

  /** If the headers are built elsewhere, a header counts as sent when its name appears anywhere in the code. */
  private mayCarry(request: Request, place: string, name: string): boolean {
    if (place === 'query') return !lacks(queryOf(request), name);
    if (place !== 'header') return true;
    const { header, hasDefaults } = request;
    return (
      header.names.has(name.toLowerCase()) ||
      ((header.isOpen || hasDefaults) && this.words.has(name.toLowerCase()))
    );
  }
}

function queryOf({ url, query }: Request): KnownKeys {
  const [path = '', search = ''] = url.split('?');
  const names = search
    .split('&')
    .map((pair) => pair.replace(/=[^]*/, ''))
    .filter(Boolean);
  const isOpen = query.isOpen || names.some((name) => name.includes(PLACEHOLDER)) || /\w\0$/.test(path);
  return { names: new Set([...query.names, ...names.filter((name) => !name.includes(PLACEHOLDER))]), isOpen };
}
