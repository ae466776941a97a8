import { runInNewContext } from 'node:vm';
import type { Name } from './names.ts';

const KEYWORDS =
  'arguments await break case catch class const continue debugger default delete do else enum eval export extends ' +
  'false finally for function if implements import in instanceof interface let new null package private protected ' +
  'public return static super switch this throw true try typeof var void while with yield';

/** A record is kept on `spark.request`, which has these already. */
const REQUEST_MEMBERS =
  'aborted client closed complete compose connection destroy destroyed drop emit every filter find forward headers ' +
  'map method on pause pipe push query rawBody read readable reduce resume signal socket some statusCode ' +
  'statusMessage take trailers url user wrap';

/** The identifiers in a template's own code: not its comments, texts, tags or members. */
function usedIn(template: string): string[] {
  const code = template.replace(/<%.*?%>|<=.*?=>|\/\*[\s\S]*?\*\/|\/\/ .*/g, ' ').replace(/'[^'\n]*'/g, ' ');
  return code.match(/(?<![\w/]|[^.]\.)[A-Za-z]\w*/g) ?? [];
}

/**
 * What the generated code calls things. A module may well be named `message`, `link` or `class`: where its name is a
 * keyword, a global or a word of the templates, the identifier gets a suffix, and files, routes and texts do not.
 */
export function identifiers(one: Name, many: Name, templates: readonly string[]): Record<string, string> {
  const globals: string[] = runInNewContext('[globalThis, Object.prototype].flatMap(Object.getOwnPropertyNames)');
  const taken = new Set([...`${KEYWORDS} ${REQUEST_MEMBERS}`.split(' '), ...globals, ...templates.flatMap(usedIn)]);
  function free(wanted: string, suffix: string): string {
    if (taken.has(wanted)) return free(wanted + suffix, suffix);
    taken.add(wanted);
    return wanted;
  }
  return {
    Model: free(one.pascal, 'Model'),
    Input: free(`${one.pascal}Input`, 'Schema'),
    Changes: free(`${one.pascal}Changes`, 'Schema'),
    Document: free(`${one.pascal}Document`, 'Type'),
    Record: free(`${one.pascal}Record`, 'Type'),
    New: free(`New${one.pascal}`, 'Page'),
    Edit: free(`Edit${one.pascal}`, 'Page'),
    find: free(`find${one.pascal}`, 'Record'),
    route: free(`${one.camel}Route`, 'Path'),
    record: free(one.camel, 'Record'),
    records: free(many.camel, 'List'),
  };
}
