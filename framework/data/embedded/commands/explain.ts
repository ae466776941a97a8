import { Options } from '../bson/arguments.ts';
import { type Doc, doc, firstKey, show, type Value } from '../bson/values.ts';
import { DbError, unsupported } from '../errors.ts';
import { sizeOf } from '../query/iterables.ts';
import { compileProjection } from '../query/project.ts';
import { select } from '../storage/select.ts';
import { type Command, CommandContext } from './command.ts';
import { FIND_OPTIONS, queryOf } from './read.ts';

const VERBOSITIES: readonly Value[] = ['queryPlanner', 'executionStats', 'allPlansExecution'];

function run(outer: CommandContext): Doc {
  const command = outer.options.doc('explain');
  if (firstKey(command) !== 'find') throw unsupported(`explain of ${firstKey(command)}`);
  const verbosity = outer.options.get('verbosity') ?? 'allPlansExecution';
  if (!VERBOSITIES.includes(verbosity)) throw new DbError('BadValue', `${show(verbosity)} is not a verbosity`);
  const context = new CommandContext('find', new Options(command, 'find', ['find', ...FIND_OPTIONS]), outer);
  const { namespace } = context;
  const query = queryOf(context, 'filter');
  // Compiled only so that a bad projection is refused, as the find itself would refuse it.
  compileProjection(context.options.doc('projection'), query.scope, query.filter);
  const started = performance.now();
  const { plans = [], rows, examined } = select(context.catalog.find(namespace), query, context.options.get('hint'));
  const scans = plans.map(({ index, reverse }) =>
    doc({ stage: 'IXSCAN', indexName: index.name, keyPattern: index.key, direction: reverse ? 'backward' : 'forward' }),
  );
  const inputStage = scans.length > 1 ? doc({ stage: 'OR', inputStages: scans }) : scans[0];
  const read = doc({ stage: inputStage ? 'FETCH' : 'COLLSCAN', inputStage });
  const winningPlan = query.sort?.length && !plans[0]?.sorted ? doc({ stage: 'SORT', inputStage: read }) : read;
  const queryPlanner = doc({ namespace, winningPlan });
  if (verbosity === 'queryPlanner') return doc({ queryPlanner });
  const nReturned = sizeOf(rows);
  const executionTimeMillis = Math.round(performance.now() - started);
  return doc({
    queryPlanner,
    executionStats: doc({ executionSuccess: true, nReturned, executionTimeMillis, totalDocsExamined: examined() }),
  });
}

/** Shows which index a find uses and how much it reads, in the outline of MongoDB's answer. */
export const explain: Command = { options: ['verbosity'], run };
