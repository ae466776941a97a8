import type { Doc } from './bson/values.ts';

/** MongoDB's own numbers, since drivers and apps branch on them. */
const CODES = {
  InternalError: 1,
  BadValue: 2,
  FailedToParse: 9,
  Unauthorized: 13,
  TypeMismatch: 14,
  Overflow: 15,
  AuthenticationFailed: 18,
  NamespaceNotFound: 26,
  IndexNotFound: 27,
  PathNotViable: 28,
  ConflictingUpdateOperators: 40,
  CursorNotFound: 43,
  NamespaceExists: 48,
  MaxTimeMSExpired: 50,
  DollarPrefixedFieldName: 52,
  InvalidIdField: 53,
  NotSingleValueField: 54,
  EmptyFieldName: 56,
  CommandNotFound: 59,
  ImmutableField: 66,
  CannotCreateIndex: 67,
  InvalidOptions: 72,
  InvalidNamespace: 73,
  IndexOptionsConflict: 85,
  IndexKeySpecsConflict: 86,
  CommandNotSupported: 115,
  CannotIndexParallelArrays: 171,
  QueryPlanKilled: 175,
  ConversionFailure: 241,
  BSONObjectTooLarge: 10334,
  DuplicateKey: 11000,
  OutOfDiskSpace: 14031,
} as const;

/** An error that goes to the client. A bare number is one of MongoDB's unnamed "Location" codes. */
export class DbError extends Error {
  readonly code: number;
  readonly codeName: string;
  readonly details: Doc | undefined;

  constructor(code: keyof typeof CODES | number, message: string, details?: Doc) {
    super(message);
    this.code = typeof code === 'number' ? code : CODES[code];
    this.codeName = typeof code === 'number' ? `Location${code}` : code;
    this.details = details;
  }
}

/** The error for any command, option or operator that the embedded database does not implement. */
export function unsupported(feature: string, code: keyof typeof CODES = 'CommandNotSupported'): DbError {
  return new DbError(code, `The embedded database does not support ${feature}. Set MONGO_URL to use a MongoDB server.`);
}

export function asDbError(error: unknown): DbError {
  if (error instanceof DbError) return error;
  const message = error instanceof Error ? error.message : String(error);
  const full = /No space left|quota exceeded|File too large/i.test(message);
  return new DbError(full ? 'OutOfDiskSpace' : 'InternalError', `The embedded database failed: ${message}`);
}

/** The `code` of a Node system error, such as "ENOENT". */
export function systemCode(error: unknown): string | undefined {
  return (error as NodeJS.ErrnoException | undefined)?.code;
}
