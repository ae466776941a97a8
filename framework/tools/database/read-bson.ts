import mongoose from 'mongoose';
import { errorAt } from './messages.ts';
import { readBytes, type SourceDocument } from './read-file.ts';
import { decode, type Fields } from './values.ts';

const { BSON } = mongoose.mongo;

/** MongoDB lets its own documents be a little larger than 16 MiB. */
const MAX_BYTES = 17 * 1024 * 1024;

/** The documents of one of mongodump's .bson files, where each follows the last and begins with its length. */
export async function* readBson(path: string): AsyncGenerator<SourceDocument> {
  let chunks: Buffer[] = [];
  let [buffered, wanted, number] = [0, 4, 1];
  for await (const chunk of readBytes(path)) {
    chunks.push(chunk);
    buffered += chunk.length;
    if (buffered < wanted) continue;
    let bytes = Buffer.concat(chunks);
    for (wanted = 4; bytes.length >= 4; wanted = 4) {
      const place = `document ${number}`;
      wanted = bytes.readInt32LE(0);
      if (wanted < 5 || wanted > MAX_BYTES) throw errorAt(path, place, 'the file is damaged here, or is not BSON');
      if (bytes.length < wanted) break;
      yield { fields: fieldsOf(path, place, bytes.subarray(0, wanted)), place };
      bytes = bytes.subarray(wanted);
      number++;
    }
    [chunks, buffered] = [[bytes], bytes.length];
  }
  if (buffered > 0) throw errorAt(path, `document ${number}`, 'the file ends before this document does');
}

function fieldsOf(path: string, place: string, raw: Buffer): Fields {
  try {
    // The library also checks what is inside binary values and regular expressions, which `decode` does not.
    BSON.deserialize(raw, { promoteValues: false, bsonRegExp: true, validation: { utf8: true } });
  } catch (error) {
    throw errorAt(path, place, `the document is damaged: ${(error as Error).message}`);
  }
  try {
    const fields = decode(raw);
    // This throws for a value that the driver cannot write, before anything has been imported.
    BSON.serialize(fields);
    return fields;
  } catch (error) {
    throw errorAt(path, place, (error as Error).message);
  }
}
