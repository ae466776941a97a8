// $out and $merge, the stages that end a pipeline by writing.
import { Options } from '../bson/arguments.ts';
import { type Doc, doc, firstKey, isDoc, type Maybe, show, type Value } from '../bson/values.ts';
import { DbError, unsupported } from '../errors.ts';
import { newScope } from '../query/scope.ts';
import { namespaceOf } from '../storage/catalog.ts';
import { select } from '../storage/select.ts';
import type { CommandContext } from './command.ts';

export function outputStage(pipeline: Value[]): Doc | undefined {
  const last = pipeline.at(-1);
  return isDoc(last) && last.size === 1 && ['$out', '$merge'].includes(firstKey(last)) ? last : undefined;
}

function namespaceIn({ database }: CommandContext, spec: Maybe, stage: string): string {
  if (typeof spec === 'string') return namespaceOf(database, spec);
  const names = new Options(spec, stage, ['db', 'coll']);
  return namespaceOf(names.string('db'), names.string('coll'));
}

/**
 * The results come as an array and not as a stream, since the pipeline may be reading the collection that this writes.
 */
export function writeOutput(context: CommandContext, stage: Doc, results: Doc[]): void {
  if (stage.has('$merge')) {
    merge(context, stage.get('$merge'), results);
    return;
  }
  const target = context.catalog.findOrCreate(namespaceIn(context, stage.get('$out'), '$out'));
  for (const row of target.scan()) target.remove(row);
  for (const result of results) target.insert(result);
}

function merge(context: CommandContext, spec: Maybe, results: Doc[]): void {
  const allowed = ['into', 'on', 'whenMatched', 'whenNotMatched'];
  const options = new Options(isDoc(spec) ? spec : doc({ into: spec }), '$merge', allowed);
  const choice = (name: string, ...supported: Value[]): Value => {
    const value = options.get(name) ?? supported[0] ?? null;
    if (!supported.includes(value)) throw unsupported(`$merge with ${name}: ${show(value)}`);
    return value;
  };
  choice('on', '_id');
  const matched = choice('whenMatched', 'merge', 'replace', 'keepExisting', 'fail');
  const unmatched = choice('whenNotMatched', 'insert', 'discard', 'fail');
  if (unmatched !== 'insert' && (matched === 'keepExisting' || matched === 'fail'))
    throw new DbError(51189, `$merge cannot combine whenMatched: ${matched} and whenNotMatched: ${unmatched}`);
  const namespace = namespaceIn(context, options.required('into'), '$merge');
  if (context.catalog.find(namespace)?.collation.description || context.options.get('collation'))
    throw unsupported('$merge with a collation');
  for (const result of results) {
    const target = context.catalog.find(namespace);
    const filter = doc({ _id: doc({ $eq: result.get('_id') ?? null }) });
    const [row] = result.has('_id') ? select(target, { filter, scope: newScope(), limit: 1 }).rows : [];
    if (row && matched !== 'fail') {
      const kept = matched === 'merge' ? row.document : doc({ _id: row.document.get('_id') });
      if (matched !== 'keepExisting') target?.replace(row, new Map([...kept, ...result]));
    } else if (unmatched === 'insert') context.catalog.findOrCreate(namespace).insert(result);
    else if (unmatched === 'fail') throw new DbError(13113, '$merge could not find a matching document');
  }
}
