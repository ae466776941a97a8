import mongoose from 'mongoose';
import { invalidInput, RequestError } from '../protocol/errors.ts';
import * as say from '../protocol/wording.ts';
import { translateStorageError } from './unstorable.ts';

const DUPLICATE_KEY = 11000;
/** A list of ten thousand bad items still gets a short reply. */
const MAX_FIELDS = 100;

/** How the messages of Mongoose's own validators read, such as "Path `title` is required." */
const STOCK = /^(Path|Validator failed for path) `|` is not a valid enum value for path `/;

export const conflict = (): RequestError => new RequestError('conflict', 'Someone else changed this in the meantime');
export const noLongerExists = (): RequestError => new RequestError('not_found', 'It no longer exists');

/** Gives Mongoose's validation, cast, version and duplicate-key errors the form of any other bad input. */
export function translateDataError(error: unknown, data?: unknown): RequestError | undefined {
  if (error instanceof mongoose.Error.ValidationError) {
    return invalidInput(
      Object.fromEntries(
        Object.entries(error.errors)
          .slice(0, MAX_FIELDS)
          .map(([path, why]) => [path, explain(path, why)]),
      ),
    );
  }
  if (error instanceof mongoose.Error.CastError) return invalidInput({ [error.path]: explain(error.path, error) });
  if (error instanceof mongoose.Error.VersionError) return conflict();
  if (error instanceof mongoose.Error.DocumentNotFoundError) return noLongerExists();
  if (error instanceof mongoose.mongo.MongoServerError && error.code === DUPLICATE_KEY) {
    const fields = duplicateFields(error).map((path) => [path, `That ${path} is already taken`]);
    return fields.length > 0
      ? invalidInput(Object.fromEntries(fields), 'duplicate')
      : new RequestError('duplicate', 'That already exists');
  }
  return translateStorageError(error, data);
}

/** The message that the app wrote, or else one for end users. Mongoose's own name paths and repeat the value. */
function explain(path: string, error: Error): string {
  if (error instanceof mongoose.Error.ValidatorError) return STOCK.test(error.message) ? reword(error) : error.message;
  if (!(error instanceof mongoose.Error.CastError))
    return error instanceof mongoose.Error ? say.NOT_VALID : error.message;
  if (!error.message.startsWith('Cast to ')) return error.message;
  const kind = String(error.kind).toLowerCase();
  return `${path} is not a valid ${kind === 'objectid' ? 'id' : kind}`;
}

function reword({ kind, properties }: mongoose.Error.ValidatorError): string {
  const limit: unknown = Reflect.get(properties, kind);
  switch (kind) {
    case 'required':
    case 'allowNull':
      return say.REQUIRED;
    case 'minlength':
      return say.tooShort(limit);
    case 'maxlength':
      return say.tooLong(limit);
    case 'min':
      if (limit instanceof Date) return say.tooEarly(limit);
      return typeof limit === 'number' ? say.tooLow(limit) : say.NOT_VALID;
    case 'max':
      if (limit instanceof Date) return say.tooLate(limit);
      return typeof limit === 'number' ? say.tooHigh(limit) : say.NOT_VALID;
    case 'enum':
      return say.NOT_A_CHOICE;
    case 'regexp':
      return say.WRONG_FORMAT;
    default:
      return say.NOT_VALID;
  }
}

/** The error of a bulk write has no `keyPattern`, and names the fields only in its message. */
function duplicateFields(error: mongoose.mongo.MongoServerError): string[] {
  if (error.keyPattern) return Object.keys(error.keyPattern);
  const key = /dup key: \{(.*)\}/s.exec(error.message)?.[1] ?? '';
  return Array.from(
    key.replace(/"(?:[^"\\]|\\.)*"/g, '').matchAll(/(?:^|,) "?([\w.]+)"?: /g),
    ([, path]) => path as string,
  );
}
