// $out and $merge, the stages that end a pipeline by writing.
import { Fields } from '../bson/fields.ts';
import { type Doc, doc, firstKey, isDoc, type Maybe, show, type Value } from '../bson/values.ts';
import { DbError, unsupported } from '../errors.ts';
import { newScope } from '../query/scope.ts';
import { namespaceOf } from '../storage/catalog.ts';
import type { Collection } from '../storage/collection.ts';
import { select } from '../storage/select.ts';
import type { Request } from './command.ts';

export function outputStage(pipeline: Value[]): Doc | undefined {
  const last: Maybe = pipeline.at(-1);
  return isDoc(last) && last.size === 1 && ['$out', '$merge'].includes(firstKey(last)) ? last : undefined;
}

function namespaceIn({ database }: Request, spec: Maybe, stage: string): string {
  if (typeof spec === 'string') return namespaceOf(database, spec);
  const names: Fields = new Fields(spec, stage, ['db', 'coll']);
  return namespaceOf(names.string('db'), names.string('coll'));
}

/** Takes the results whole, since the pipeline may have read the collection that it now writes. */
export function writeOutput(request: Request, stage: Doc, results: Doc[]): void {
  if (stage.has('$merge')) {
    merge(request, stage.get('$merge'), results);
    return;
  }
  const target: Collection = request.catalog.findOrCreate(namespaceIn(request, stage.get('$out'), '$out'));
  for (const row of target.scan()) target.remove(row);
  for (const result of results) target.insert(result);
}

function merge(request: Request, spec: Maybe, results: Doc[]): void {
  const allowed: string[] = ['into', 'on', 'whenMatched', 'whenNotMatched'];
  const options: Fields = new Fields(isDoc(spec) ? spec : doc({ into: spec }), '$merge', allowed);
  const choice = (name: string, ...honoured: Value[]): Value => {
    const value: Value = options.get(name) ?? honoured[0] ?? null;
    if (!honoured.includes(value)) throw unsupported(`$merge with ${name}: ${show(value)}`);
    return value;
  };
  choice('on', '_id');
  const matched: Value = choice('whenMatched', 'merge', 'replace', 'keepExisting', 'fail');
  const unmatched: Value = choice('whenNotMatched', 'insert', 'discard', 'fail');
  if (unmatched !== 'insert' && (matched === 'keepExisting' || matched === 'fail'))
    throw new DbError(51189, `$merge cannot combine whenMatched: ${matched} and whenNotMatched: ${unmatched}`);
  const namespace: string = namespaceIn(request, options.required('into'), '$merge');
  if (request.catalog.find(namespace)?.collation.description || request.options.get('collation'))
    throw unsupported('$merge with a collation');
  for (const result of results) {
    const target: Collection | undefined = request.catalog.find(namespace);
    const filter: Doc = doc({ _id: doc({ $eq: result.get('_id') ?? null }) });
    const [row] = result.has('_id') ? select(target, { filter, scope: newScope(), limit: 1 }).rows : [];
    if (row && matched !== 'fail') {
      const kept: Doc = matched === 'merge' ? row.document : doc({ _id: row.document.get('_id') });
      if (matched !== 'keepExisting') target?.replace(row, new Map([...kept, ...result]));
    } else if (unmatched === 'insert') request.catalog.findOrCreate(namespace).insert(result);
    else if (unmatched === 'fail') throw new DbError(13113, '$merge could not find a matching document');
  }
}
