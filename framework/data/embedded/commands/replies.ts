import { type Doc, Double, doc } from '../bson/values.ts';
import { asDbError } from '../errors.ts';

export function success(result: Doc): Doc {
  return result.set('ok', new Double(1));
}

export function failure(error: unknown): Doc {
  const { message: errmsg, code, codeName, details = [] } = asDbError(error);
  return new Map([...doc({ ok: new Double(0), errmsg, code, codeName }), ...details]);
}
