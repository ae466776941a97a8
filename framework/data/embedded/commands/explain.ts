import { Fields } from '../bson/fields.ts';
import { type Doc, doc, firstKey, type Maybe, show, type Value } from '../bson/values.ts';
import { DbError, unsupported } from '../errors.ts';
import type { Query } from '../query/pipeline.ts';
import { compileProjection } from '../query/project.ts';
import { select } from '../storage/select.ts';
import { type Command, type Request, targetOf } from './command.ts';
import { FIND_OPTIONS, queryOf } from './read.ts';

const VERBOSITIES: readonly Value[] = ['queryPlanner', 'executionStats', 'allPlansExecution'];

function run(outer: Request): Doc {
  const command: Doc = outer.options.doc('explain');
  if (firstKey(command) !== 'find') throw unsupported(`explain of ${firstKey(command)}`);
  const verbosity: Value = outer.options.get('verbosity') ?? 'allPlansExecution';
  if (!VERBOSITIES.includes(verbosity)) throw new DbError('BadValue', `${show(verbosity)} is not a verbosity`);
  const request: Request = { ...outer, name: 'find', options: new Fields(command, 'find', ['find', ...FIND_OPTIONS]) };
  const namespace: string = targetOf(request);
  const query: Query = queryOf(request, 'filter');
  compileProjection(request.options.doc('projection'), query.scope, query.filter);
  const started: number = performance.now();
  const { plans = [], rows, examined } = select(request.catalog.find(namespace), query, request.options.get('hint'));
  const scans: Doc[] = plans.map(({ index, reverse }) =>
    doc({ stage: 'IXSCAN', indexName: index.name, keyPattern: index.key, direction: reverse ? 'backward' : 'forward' }),
  );
  const inputStage: Maybe = scans.length > 1 ? doc({ stage: 'OR', inputStages: scans }) : scans[0];
  const read: Doc = doc({ stage: inputStage ? 'FETCH' : 'COLLSCAN', inputStage });
  const winningPlan: Doc = query.sort?.length && !plans[0]?.sorted ? doc({ stage: 'SORT', inputStage: read }) : read;
  const queryPlanner: Doc = doc({ namespace, winningPlan });
  if (verbosity === 'queryPlanner') return doc({ queryPlanner });
  let nReturned: number = 0;
  for (const _ of rows) nReturned++;
  const executionTimeMillis: number = Math.round(performance.now() - started);
  return doc({
    queryPlanner,
    executionStats: doc({ executionSuccess: true, nReturned, executionTimeMillis, totalDocsExamined: examined() }),
  });
}

/** Shows which index a find uses and how much it reads, in the outline of MongoDB's answer. */
export const explain: Command = { options: ['verbosity'], run };
