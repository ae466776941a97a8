import mongoose from 'mongoose';
import { type Entry, faultAt } from './entry.ts';
import { readBytes } from './read-file.ts';
import { decode, type Fields } from './values.ts';

const { BSON } = mongoose.mongo;

/** MongoDB lets its own documents be a little larger than 16 MiB. */
const MAX_BYTES = 17 * 1024 * 1024;

/** The documents of one of mongodump's .bson files, where each follows the last and begins with its length. */
export async function* readBson(path: string): AsyncGenerator<Entry> {
  let pieces: Buffer[] = [];
  let [held, wanted, number] = [0, 4, 1];
  for await (const piece of readBytes(path)) {
    pieces.push(piece);
    held += piece.length;
    if (held < wanted) continue;
    let bytes = Buffer.concat(pieces);
    for (wanted = 4; bytes.length >= 4; wanted = 4) {
      const place = `document ${number}`;
      wanted = bytes.readInt32LE(0);
      if (wanted < 5 || wanted > MAX_BYTES) throw faultAt(path, place, 'the file is damaged here, or is not BSON');
      if (bytes.length < wanted) break;
      yield { fields: fieldsOf(path, place, bytes.subarray(0, wanted)), place };
      bytes = bytes.subarray(wanted);
      number++;
    }
    [pieces, held] = [[bytes], bytes.length];
  }
  if (held > 0) throw faultAt(path, `document ${number}`, 'the file ends before this document does');
}

function fieldsOf(path: string, place: string, raw: Buffer): Fields {
  let fields: Fields;
  try {
    // `decode` trusts its bytes, so the library checks them first.
    BSON.deserialize(raw, { promoteValues: false, bsonRegExp: true, validation: { utf8: true } });
    fields = decode(raw);
  } catch (error) {
    throw faultAt(path, place, `the document is damaged: ${(error as Error).message}`);
  }
  let length: number;
  try {
    ({ length } = BSON.serialize(fields));
  } catch (error) {
    throw faultAt(path, place, (error as Error).message);
  }
  if (length < raw.length) throw faultAt(path, place, 'a field appears twice, and one of its values would be lost');
  return fields;
}
